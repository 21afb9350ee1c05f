"""The true future of an episode. Only the oracle is handed this."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mem_env.primitives import Converter
from mem_env.simulation.simulator import Simulator, Snapshot


@dataclass(frozen=True)
class Future:
    """Arrays from the coming step to the end of the episode."""

    series: dict[str, NDArray[np.float64]]
    """The true values of each series."""
    called_share: NDArray[np.float64]
    """The share of the reserve offer that is called."""
    available: dict[str, NDArray[np.float64]]
    """1 or 0, for each converter that can fail."""
    nominated_kw: NDArray[np.float64] | None = None
    """The nominations, where they are the baseline and so the same for every controller."""


def _baseline_nominations(simulator: Simulator, env: int, steps: int) -> NDArray[np.float64]:
    """They follow from the forecasts alone, so a copy of the episode can play any actions."""
    twin = Simulator(
        simulator.scenario, simulator.layout, simulator.plant, simulator.batch.series, 1
    )
    twin.restore(Snapshot(*(each[env : env + 1] for each in vars(simulator.save()).values())))
    slot = simulator.layout.slots["market.next_nominated_kw"]
    nominated = np.empty(steps)
    for step in range(steps):
        nominated[step] = twin.column(slot)[0]
        twin.step(twin.batch.actions)
    return nominated


def future_of(simulator: Simulator, env: int = 0) -> Future:
    scenario = simulator.scenario
    batch = simulator.batch
    rules = simulator.plant.rules[0]
    steps = np.arange(int(simulator.steps[env]), simulator.episode_steps)
    truth = batch.series[batch.first_rows[env] + steps]
    draws = simulator.draws(env)[steps].astype(float)
    failing = [name for name, unit in scenario.primitives_of(Converter).items() if unit.outage]
    is_fixed = scenario.day_ahead and scenario.bids == "baseline"
    return Future(
        dict(zip(scenario.series_names, truth.T, strict=True)),
        draws[:, rules["call_channel"]] if scenario.reserve else np.zeros(len(steps)),
        dict(zip(failing, draws.T[rules["first_outage"] :], strict=True)),
        _baseline_nominations(simulator, env, len(steps)) if is_fixed else None,
    )
