"""Learning from the MPC: behaviour cloning, then DAgger (Ross et al., 2011)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch.nn import functional

from mem_controllers.base import as_action
from mem_controllers.learning.layers import layers_of, load_layers
from mem_controllers.learning.policy import Array, Policy
from mem_controllers.learning.run import Run
from mem_controllers.learning.settings import ImitationSettings
from mem_controllers.learning.untrained import untrained_policy, without_commitments
from mem_controllers.planning.mpc import MPC
from mem_env import InputError, MicrogridEnv, Scenario, View, load_scenario
from mem_env.devices.building import Building
from mem_env.kernel.ledger import PENALTY_ITEMS

# An action this near an end of its range is at that end, and outputs are trained to go past it.
_AT_END, _PAST_END = 0.999, 1.1
_SWITCH_WEIGHT = 0.5
# How much less often the student asks where all is well.
_CALM_SHARE = 0.125
Example = tuple[Array, Array]


@dataclass
class _Teacher(MPC):
    """Shows its plan for the next `whole_h` hours, which is many examples for one solve."""

    whole_h: float = 6.0
    comfort_margins_c: tuple[float, float] = (0.0, 0.0)

    def reset(self, scenario: Scenario) -> None:
        """A student errs to both sides of its teacher, so the teacher keeps off the band's ends."""
        super().reset(scenario)
        below, above = self.comfort_margins_c
        bands: dict[str, list[float]] = {}
        for name, house in scenario.file.devices.items():
            if isinstance(house, Building) and not any(end.series for end in house.comfort_c):
                low, high = house.comfort_c[0].scale + below, house.comfort_c[1].scale - above
                bands |= {f"devices.{name}.comfort_c": [low, high]} if low < high else {}
        self._believed = load_scenario(scenario, overrides=bands)
        self._asked_at = -1

    def examples(self, view: View) -> list[Example]:
        """Observations and actions along the plan, as if the forecasts came true."""
        if view.step <= self._asked_at:
            self._solvers.clear()  # A new episode, which the last plan says nothing about.
        self._asked_at = view.step
        # The end of the episode is not observed, so it must not show in the examples.
        plan = self._plan(replace(view, steps_left=view.scenario.forecast_steps), self._shape(view))
        if plan is None:
            return []
        steps = min(self.scenario.steps_in(self.whole_h), plan.steps)
        actions = as_action(self.scenario, plan.setpoints)[:steps]
        imagined, examples = view.imagine(steps), []
        for action in actions:
            examples.append((imagined.observation, action))
            imagined.step(action)
        return examples


def _cloning_stops(env: MicrogridEnv, seed: int, follow: list[Example]) -> Iterator[None]:
    """Follows each plan in `follow`, and takes a new episode after two days to see many weeks."""
    env.reset(seed=seed)
    while True:
        yield
        is_over = not follow or any(env.step(action)[3] for _, action in follow)
        if is_over or env.view().step >= 2 * env.scenario.steps_per_day:
            env.reset()


def _dagger_stops(env: MicrogridEnv, seed: int, student: Policy, span: int) -> Iterator[None]:
    """The student drives. It stops at random, and more often where it runs into penalties."""
    generator, (observation, _) = np.random.default_rng(seed), env.reset(seed=seed)
    while True:
        observation, _, _, truncated, _ = env.step(student(observation))
        ledger = env.ledger()
        trouble = sum(ledger[f"cost.{item}"] for item in PENALTY_ITEMS) / env.reward_scale
        if truncated:
            observation, _ = env.reset()
        if generator.random() < (_CALM_SHARE + min(trouble, 1)) / span:
            yield


def _collect(
    run: Run, env: MicrogridEnv, teacher: _Teacher, student: Policy | None, first: int, end: int
) -> list[Example]:
    """Ask the teacher for plans `first` to `end`."""
    seed, span = run.seed + first * 2**32, env.scenario.steps_in(teacher.whole_h)
    examples: list[Example] = []
    latest: list[Example] = []
    stops = (
        _dagger_stops(env, seed, student, span) if student else _cloning_stops(env, seed, latest)
    )
    for number, _ in zip(range(first, end), stops, strict=False):
        latest[:] = teacher.examples(env.view())
        examples += latest
        run.on_progress(number + 1)
    return examples


def _loss(outputs: torch.Tensor, actions: torch.Tensor, switches: torch.Tensor) -> torch.Tensor:
    """Absolute error, which picks one of two good answers where a square would average them.

    Going past the end of a range is no error, and the load of a unit that is off does not count.
    """
    count = actions.shape[1]
    levels, ends = outputs[:, :count], torch.trunc(actions / _AT_END)
    errors = torch.where(ends != 0, torch.relu(_PAST_END - ends * levels), (levels - actions).abs())
    weights, is_on = torch.ones_like(actions), (actions[:, switches] > -1).float()
    weights[:, switches] = is_on
    switching = functional.binary_cross_entropy_with_logits(
        outputs[:, count:], is_on, reduction="sum"
    )
    return ((weights * errors).sum() + _SWITCH_WEIGHT * switching) / len(actions)


def fit(policy: Policy, observations: Array, actions: Array, settings: ImitationSettings) -> Policy:
    """Train on all examples, going on from the policy's weights if it has any."""
    width, outputs = settings.width, actions.shape[1] + len(policy.switches)
    linear = [
        torch.nn.Linear(*sizes)
        for sizes in ((observations.shape[1], width), (width, width), (width, outputs))
    ]
    network = torch.nn.Sequential(linear[0], torch.nn.ReLU(), linear[1], torch.nn.ReLU(), linear[2])
    load_layers(network, policy.layers)
    inputs, targets = torch.tensor(policy.inputs(observations, None)), torch.tensor(actions)
    switches = torch.tensor(policy.switches)
    optimiser = torch.optim.AdamW(
        network.parameters(), settings.learning_rate, weight_decay=settings.weight_decay, fused=True
    )
    updates = settings.epochs * math.ceil(len(inputs) / settings.batch_size)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, updates)
    for _ in range(settings.epochs):
        for rows in torch.randperm(len(inputs)).split(settings.batch_size):
            optimiser.zero_grad()
            _loss(network(inputs[rows]), targets[rows], switches).backward()
            optimiser.step()
            schedule.step()
    return replace(policy, layers=layers_of(network))


def train(run: Run, settings: ImitationSettings) -> None:
    reserve, changes = run.site.scenario.reserve, {}
    if reserve and settings.paid_headroom:
        changes = {"market.reserve": {"default_kw": reserve.max_kw, "shortfall_cost": 0}}
    env = MicrogridEnv(without_commitments(run.site), split="train", overrides=changes)
    teacher = _Teacher(
        whole_h=settings.plan_h, gap=settings.gap, comfort_margins_c=settings.comfort_margins_c
    )
    teacher.reset(env.scenario)
    student, examples, done = None, [], 0
    if run.curve:
        student, done = Policy.load(run.folder / "checkpoint.npz"), int(run.curve[-1]["steps"])
        with np.load(run.folder / "examples.npz") as saved:
            examples = list(zip(saved["observations"], saved["actions"], strict=True))
    while done < run.steps:
        end = min(done + math.ceil(run.steps / settings.validations), run.steps)
        examples += _collect(run, env, teacher, student, done, end)
        if not examples:
            raise InputError(f"{env.scenario.source}: the MPC found no plan to learn from.")
        observations, actions = map(np.array, zip(*examples, strict=True))
        student = student or untrained_policy(
            env.view(), observations, actions, 1, algorithm="imitation", builds_on="nothing"
        )
        torch.manual_seed(run.seed + done)
        student, done = fit(student, observations, actions, settings), end
        run.write("examples.npz", partial(np.savez, observations=observations, actions=actions))
        student.save(run.folder / "checkpoint.npz")
        run.validate(student, done, examples=len(examples))
