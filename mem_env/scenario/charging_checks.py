"""What is valid about a charging station, but probably not meant."""

import warnings
from collections.abc import Iterator

import numpy as np

from mem_env.core.series_rules import StepTimes
from mem_env.errors import InputWarning
from mem_env.primitives import ChargingStation, GridExchange
from mem_env.scenario.problems import Problem
from mem_env.scenario.true_series import TrueSeries


def station_warnings(station: ChargingStation, truth: TrueSeries) -> Iterator[Problem]:
    scenario = truth.scenario
    first, last = scenario.span
    times = StepTimes(first, scenario.step, (last - first) // scenario.step, scenario.file.zone)
    # Whatever there is to say of its file was said when the data was loaded.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        cars = station.sessions.candidates(times).sessions.between(0, times.count)
    cars = cars.take(cars.weight > 0)
    if not len(cars.weight):
        yield "sessions", "no car comes within the dates of the episodes. Check the dates"
        return
    changes = np.zeros(times.count + 1)
    np.add.at(changes, np.floor(cars.arrival).astype(int), cars.weight)
    np.add.at(changes, np.ceil(cars.departure).astype(int), -cars.weight)
    present = np.cumsum(changes).round(6)
    if present.max() > station.points:
        yield (
            "points",
            f"is {station.points}, but {present.max():.3g} cars are there in the step from "
            f"{times.utc[int(present.argmax())]:%Y-%m-%d %H:%M} UTC. Those that find no point wait",
        )
    zone = scenario.zone_of(station.node)
    if grid := scenario.primitives_of(GridExchange).get(zone.grid or ""):
        price = np.median(truth.of(grid.price) + truth.of(grid.import_fee))
        if station.unmet_cost * station.charge_efficiency < price:
            yield (
                "unmet_cost",
                "is mostly under the price, so it pays to leave cars empty. Raise it",
            )
    if station.unmet_cost * station.charge_efficiency > zone.unserved_cost:
        yield (
            "unmet_cost",
            f"is over the node's unserved_cost of {zone.unserved_cost:g}, so it pays to charge "
            "cars with power that is lacking. Lower it, or raise that",
        )
