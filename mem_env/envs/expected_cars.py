"""What a view holds of the cars that have not come yet."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mem_env.primitives import ChargingStation, Sessions
from mem_env.scenario.model import Scenario
from mem_env.simulation.arrivals import Arrivals
from mem_env.simulation.simulator import Simulator


def expected_sessions(simulator: Simulator, env: int | None) -> dict[str, Sessions]:
    """By station, for one environment or with None for all. No car is expected while those that
    are there take every point, since it is likely to be one of them."""
    if not simulator.arrivals:
        return {}
    scenario = simulator.scenario
    slots = simulator.layout.slots
    rows = simulator.rows() if env is None else simulator.row(env)[None]
    step = rows[:, slots["clock.step"]]
    now = simulator.dates[slice(None) if env is None else env] + step
    steps_left = simulator.episode_steps - step + rows[:, slots["clock.steps_beyond"]]
    stations = scenario.primitives_of(ChargingStation).values()
    expected = {}
    for station, arrivals in zip(stations, simulator.arrivals, strict=True):
        sessions = arrivals.expected_after(now, scenario.forecast_steps, steps_left)
        stays = rows[:, [slots[f"{point}.left_steps"] for point in station.point_names]]
        finds_point = sessions.arrival >= stays.min(axis=1, keepdims=True)
        sessions = replace(sessions, weight=sessions.weight * finds_point)
        expected[station.name] = sessions if env is None else sessions.take(0)
    return expected


def make_come_true(
    scenario: Scenario, expected: Mapping[str, Sessions], envs: int, steps: int
) -> tuple[list[Arrivals], NDArray[np.float64]]:
    """Arrivals in which the `expected` cars come, and the date at which each of the `envs` starts
    in them. The dates lie so far apart that none sees another's cars within so many `steps`."""
    last = max((each.departure.max(initial=0) for each in expected.values()), default=0)
    dates = np.arange(envs) * (steps + np.ceil(last))
    arrivals = []
    for name, station in scenario.primitives_of(ChargingStation).items():
        by_env = Sessions(*map(np.atleast_2d, vars(expected[name]).values()))
        arrivals.append(Arrivals.coming_true(station, scenario.step_h, by_env, dates))
    return arrivals, dates
