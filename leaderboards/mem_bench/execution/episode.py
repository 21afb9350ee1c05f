"""Play one episode, with a controller or from stored actions."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mem_bench.results.records import TOTALS
from mem_controllers import Controller, make_controller
from mem_controllers.base import as_action
from mem_controllers.learning.sb3_controller import SB3Controller
from mem_env import InputError, Scenario, View
from mem_env.envs.episodes import EpisodeRunner
from mem_env.envs.future import future_of
from mem_env.simulation.site import Site


@dataclass(frozen=True, eq=False)
class Outcome:
    cost: float
    totals: dict[str, float]
    """The ledger's cost items and measures, summed over the episode."""
    actions: NDArray[np.float32]
    """A row per step. Bid entries are zero except at the gates, where alone they are read."""
    _site: Site = field(repr=False)
    _states: NDArray[np.float64] = field(repr=False)
    _start: pd.Timestamp
    decision_ms: float = math.nan
    fallbacks: int = 0
    fallback_causes: tuple[str, ...] = ()
    bound: float | None = None
    """Only the oracle gives one."""
    bound_note: str = ""
    saw: Literal["", "observation", "view", "future"] = ""
    """What the controller was given."""

    @cached_property
    def ledger(self) -> pd.DataFrame:
        """A row per step, indexed by its start in UTC."""
        step = self._site.scenario.step
        index = pd.date_range(self._start, periods=len(self._states), freq=step, name="time")
        return pd.DataFrame(self._site.ledger(self._states), index)


@dataclass(frozen=True)
class Observed:
    """In place of the view, for a controller that is ranked as seeing the observation alone."""

    scenario: Scenario
    observation: Any
    observation_scaling: Any = None

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f'A controller with sees = "observation" is not given view.{name}.')


class FunctionController(Controller):
    """Makes a controller of an `observation -> action` function."""

    sees = "observation"

    def __init__(self, function: Callable[[NDArray[np.float32]], ArrayLike]) -> None:
        self.function = function

    def act(self, view: View) -> ArrayLike:
        return self.function(view.observation)


def as_controller(given: Any) -> Any:
    if isinstance(given, str):
        return make_controller(given)
    if isinstance(given, type):
        raise InputError(f"{given.__name__} is a class. Give an instance: {given.__name__}().")
    if all(callable(getattr(given, method, None)) for method in ("reset", "act")):
        return given
    if hasattr(given, "get_vec_normalize_env"):
        return SB3Controller(type(given).__name__, given, given.get_vec_normalize_env())
    if callable(given):
        return FunctionController(given)
    raise InputError(
        f"A {type(given).__name__} is no controller. Give a name, an object with reset(scenario) "
        "and act(view), or a function from observation to action."
    )


def run_episode(
    site: Site,
    controller: Any,
    episode: int,
    split: str = "test",
    seed: int = 0,
    tick: Callable[[], None] = lambda: None,
) -> Outcome:
    """Play a fixed episode of a split. `tick` is called at each step.

    Whatever the controller raises is passed on.
    """
    controller = as_controller(controller)
    runner = _start(site, episode, split, seed)
    scenario = runner.site_of(0).scenario
    seconds = 0.0
    setpoints = scenario.actions.setpoint_count
    size = len(scenario.actions)
    controller.reset(scenario)
    if is_oracle := _is_oracle(controller):
        began = time.perf_counter()
        controller.foresee(runner.view(0), future_of(runner.simulator))
        seconds += time.perf_counter() - began
    is_limited = getattr(controller, "sees", None) == "observation"
    scaling = runner.view(0).observation_scaling

    def decide(step: int) -> NDArray[np.float32]:
        nonlocal seconds
        tick()
        view = runner.view(0)
        shown = Observed(scenario, view.observation, scaling) if is_limited else view
        began = time.perf_counter()
        decision = controller.act(shown)
        seconds += time.perf_counter() - began
        given = as_action(scenario, decision)
        if given.shape not in ((size,), (setpoints,)):
            sizes = " or ".join(f"({each},)" for each in sorted({setpoints, size}))
            may_hold_bids = scenario.day_ahead and size == setpoints < given.size
            advice = " If it holds bids, choose the market track." if may_hold_bids else ""
            cause = f"The action at step {step} has shape {given.shape}, not {sizes}."
            raise ValueError(cause + advice)
        if not np.isfinite(given).all():
            entry = int(np.argmin(np.isfinite(given)))
            name = scenario.actions.names[entry]
            raise ValueError(f"The action at step {step} is {given[entry]} for {name}.")
        action = np.zeros(size, np.float32)
        read = len(given) if view.at_gate else setpoints
        action[:read] = given[:read].clip(-1, 1)
        return action

    outcome = _play(runner, episode, decide)
    return replace(
        outcome,
        decision_ms=1000 * seconds / scenario.episode_steps,
        fallbacks=int(getattr(controller, "fallbacks", 0)),
        fallback_causes=tuple(map(str, getattr(controller, "fallback_causes", ()))),
        bound=float(controller.bound) if is_oracle else None,
        bound_note=controller.bound_note if is_oracle else "",
        saw="future" if is_oracle else "observation" if is_limited else "view",
    )


def replay(
    site: Site, actions: NDArray[np.float32], episode: int, split: str = "test", seed: int = 0
) -> Outcome:
    runner = _start(site, episode, split, seed)
    expected = runner.simulator.episode_steps, len(site.scenario.actions)
    if actions.shape != expected or not np.isfinite(actions).all():
        raise InputError(f"The actions must be {expected[0]} × {expected[1]} finite numbers.")
    return _play(runner, episode, actions.__getitem__)


def _is_oracle(controller: Any) -> bool:
    """Having a method `foresee` is not enough to be told the future."""
    if not hasattr(controller, "foresee"):
        return False
    from mem_controllers.mpc.oracle import Oracle

    return isinstance(controller, Oracle)


def _start(site: Site, episode: int, split: str, seed: int) -> EpisodeRunner:
    runner = EpisodeRunner(site, split, 1, seed)
    runner.start([0], [], episode)
    return runner


def _play(
    runner: EpisodeRunner, episode: int, decide: Callable[[int], NDArray[np.float32]]
) -> Outcome:
    site = runner.site_of(0)
    simulator = runner.simulator
    steps = runner.simulator.episode_steps
    actions = np.empty((steps, len(site.scenario.actions)), np.float32)
    states = np.empty((steps, len(site.plant.initial)))
    costs = np.empty(steps)
    for step in range(steps):
        actions[step] = decide(step)
        costs[step] = simulator.step(actions[step : step + 1])[0]
        states[step] = simulator.row(0)
    slots = site.layout.reported
    totals = {name: math.fsum(states[:, slots[name]]) + 0.0 for name in TOTALS}
    start = pd.Timestamp(runner.episodes[episode].start)
    return Outcome(math.fsum(costs), totals, actions, site, states, start)
