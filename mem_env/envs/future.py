"""The true future of an episode. Only the oracle is handed this."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mem_env.primitives import Converter
from mem_env.simulation.simulator import Simulator


@dataclass(frozen=True)
class Future:
    """Arrays from the coming step to the end of the episode."""

    series: dict[str, NDArray[np.float64]]
    """The true values of each series."""
    called_share: NDArray[np.float64]
    """The share of the reserve offer that is called."""
    available: dict[str, NDArray[np.float64]]
    """1 or 0, for each converter that can fail."""


def future_of(simulator: Simulator, env: int = 0) -> Future:
    scenario = simulator.scenario
    batch = simulator.batch
    rules = simulator.plant.rules[0]
    steps = np.arange(int(simulator.steps[env]), simulator.episode_steps)
    truth = batch.series[batch.first_rows[env] + steps]
    draws = simulator.draws(env)[steps].astype(float)
    failing = [name for name, unit in scenario.primitives_of(Converter).items() if unit.outage]
    return Future(
        dict(zip(scenario.series_names, truth.T, strict=True)),
        draws[:, rules["call_channel"]] if scenario.reserve else np.zeros(len(steps)),
        dict(zip(failing, draws.T[rules["first_outage"] :], strict=True)),
    )
