"""The cars at a station's points over the steps of a plan, as the bounds of its variables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mem_controllers.charging import envelope
from mem_env.primitives import ChargingStation, Sessions


@dataclass(frozen=True)
class Stays:
    """Indexed by point and step. A last row holds all the cars that are only expected."""

    present: NDArray[Any]
    """The share of the step for which a car is there, or the mean number of expected cars."""
    arriving_kwh: NDArray[Any]
    most_needed_kwh: NDArray[Any]
    """At the step's end."""
    most_unmet_kwh: NDArray[Any]
    turned_away_kwh: NDArray[Any]
    """By step alone: what the cars ask for that leave without having found a point."""

    def add(self, point: int, start: float, end: float, needed: float, most: float) -> None:
        """A stay that outlasts the plan may keep the share of its need that lies beyond."""
        steps = self.present.shape[1]
        first = math.floor(start)
        stop = min(math.ceil(end), steps)
        self.present[point, first:stop] = np.diff(np.clip(np.arange(first, stop + 1), start, end))
        self.arriving_kwh[point, first] = needed
        self.most_needed_kwh[point, first:stop] = most
        self.most_needed_kwh[point, stop - 1] = needed * max(end - steps, 0.0) / (end - start)
        self.most_unmet_kwh[point, stop - 1] = most


def stays_of(
    station: ChargingStation,
    state: Mapping[str, Any],
    sessions: Sessions,
    are_certain: bool,
    steps: int,
    step_h: float,
) -> Stays:
    """From the cars that are there in `state`, and the `sessions` that follow them."""
    tables = np.zeros((4, station.points + 1, steps))
    stays = Stays(tables[0], tables[1], tables[2], tables[3], np.zeros(steps))
    free_from = []
    for point, name in enumerate(station.point_names):
        left = float(state[f"{name}.left_steps"])
        free_from.append(math.ceil(left))
        if left > 0:
            stays.add(point, 0, left, state[f"{name}.needed_kwh"], state[f"{name}.most_needed_kwh"])
    if are_certain:
        _add_queue(stays, station, sessions, free_from, steps)
        return stays
    edges = np.arange(steps + 1)
    rate = station.most_kwh_per_step(step_h)
    present, least, most = envelope(sessions.between(0, steps), rate, edges)
    free_points = (stays.present[:-1] == 0).sum(axis=0)
    stays.present[-1] = np.minimum(np.diff(present), free_points)
    stays.arriving_kwh[-1] = np.diff(most)
    stays.most_needed_kwh[-1] = (most - least)[1:]
    stays.most_unmet_kwh[-1] = np.diff(least)
    return stays


def _add_queue(
    stays: Stays, station: ChargingStation, sessions: Sessions, free_from: list[int], steps: int
) -> None:
    """First come, first served, each at the first point that is free for a whole step."""
    step = 0
    for arrival, departure, energy, _ in zip(*vars(sessions).values(), strict=True):
        step = max(step, math.floor(arrival), min(*free_from, math.ceil(departure)))
        if step >= departure:
            if step <= steps:
                stays.turned_away_kwh[step - 1] += energy
        elif step < steps:
            point = next(point for point, free in enumerate(free_from) if free <= step)
            free_from[point] = math.ceil(departure)
            stays.add(point, max(arrival, step), departure, energy, energy + station.max_lent_kwh)
        else:
            return
