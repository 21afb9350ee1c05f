"""Charging sessions: when cars come and go, and what they ask for."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mem_env.core.fields import Table
from mem_env.core.series_rules import StepTimes

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Sessions:
    """Each array has an entry for each session on its last axis. Times are in steps."""

    arrival: Array
    """When the car comes."""
    departure: Array
    """When it leaves."""
    energy_kwh: Array
    """What the car asks for, in its battery."""
    weight: Array
    """How many cars it stands for: a chance, 1 if it is certain, or 0 if it only fills a place."""

    def take(self, index: Any) -> Self:
        """The sessions at `index`."""
        return type(self)(*(each[index] for each in vars(self).values()))

    def since(self, step: Any) -> Self:
        """With times counted from `step`."""
        return replace(self, arrival=self.arrival - step, departure=self.departure - step)

    def between(self, start: Any, end: Any) -> Self:
        """Cut to the time from `start` to `end`. Each asks for the share of its energy that the
        rest of its stay has of the whole, and one that lies outside gets the weight 0."""
        arrival = np.clip(self.arrival, start, end)
        departure = np.clip(self.departure, start, end)
        share = (departure - arrival) / np.maximum(self.departure - self.arrival, 1e-300)
        return type(self)(arrival, departure, self.energy_kwh * share, self.weight * (share > 0))


class Candidates(NamedTuple):
    """Sessions, each of which takes place with its weight as the chance."""

    sessions: Sessions
    deviations: Array
    """The standard deviations of arrival, departure and energy, in three rows."""
    labels: NDArray[np.uint64]
    """A number of its own for each, which seeds its draws."""


class SessionSource(Table):
    """Gives sessions for any dates. Like a `SeriesRule`, it holds no data of the future."""

    @abstractmethod
    def candidates(self, times: StepTimes) -> Candidates:
        """All that may touch `times`, in steps from their start.

        Raises:
            InputError: If its file is at fault.
        """

    @abstractmethod
    def expected(self, times: StepTimes) -> Sessions:
        """What a planner may expect, in steps from the start of `times`. None of it may rest on
        a car that arrives within the forecast horizon before it, or later."""
