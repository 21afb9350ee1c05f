"""The true future of an episode. Only the oracle is handed this."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mem_env.primitives import ChargingStation, Converter, GridExchange, Sessions
from mem_env.simulation.simulator import Simulator, Snapshot


@dataclass(frozen=True)
class Future:
    """Arrays from the coming step to the end of the episode."""

    series: dict[str, NDArray[np.float64]]
    """The true values of each series."""
    called_share: NDArray[np.float64]
    """The share of the reserve offer that is called."""
    available: dict[str, NDArray[np.float64]]
    """1 or 0, for each converter or grid that can fail at random."""
    nominated_kw: NDArray[np.float64] | None = None
    """The nominations, where they are the baseline and so the same for every controller."""
    sessions: dict[str, Sessions] = field(default_factory=dict)
    """All of the episode's, by charging station, in steps from the episode's start."""


def _baseline_nominations(simulator: Simulator, env: int, steps: int) -> NDArray[np.float64]:
    """They follow from the forecasts alone, so a copy of the episode can play any actions."""
    twin = Simulator(
        simulator.scenario,
        simulator.layout,
        simulator.plant,
        simulator.batch.series,
        1,
        simulator.arrivals,
    )
    twin.restore(Snapshot(*(each[env : env + 1] for each in vars(simulator.save()).values())))
    slot = simulator.layout.slots["market.next_nominated_kw"]
    nominated = np.empty(steps)
    for step in range(steps):
        nominated[step] = twin.column(slot)[0]
        twin.step(twin.batch.actions)
    return nominated


def _sessions(queue: NDArray[np.float64]) -> Sessions:
    arrival, departure, energy_kwh = queue[np.isfinite(queue[:, 0])].T
    return Sessions(arrival, departure, energy_kwh, np.ones(len(arrival)))


def future_of(simulator: Simulator, env: int = 0) -> Future:
    scenario = simulator.scenario
    batch = simulator.batch
    rules = simulator.plant.rules[0]
    steps = np.arange(int(simulator.steps[env]), simulator.episode_steps)
    truth = batch.series[batch.first_rows[env] + steps]
    draws = simulator.draws(env)[steps].astype(float)
    parts = scenario.primitives.values()
    failing = [x.name for x in parts if isinstance(x, Converter | GridExchange) and x.outage]
    stations = scenario.primitives_of(ChargingStation)
    is_fixed = scenario.day_ahead and scenario.bids == "baseline"
    return Future(
        dict(zip(scenario.series_names, truth.T, strict=True)),
        draws[:, rules["call_channel"]] if scenario.reserve else np.zeros(len(steps)),
        dict(zip(failing, draws.T[rules["first_outage"] :], strict=True)),
        _baseline_nominations(simulator, env, len(steps)) if is_fixed else None,
        dict(zip(stations, map(_sessions, batch.queues[env]), strict=True)),
    )
