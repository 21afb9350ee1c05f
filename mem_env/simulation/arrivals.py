"""A charging station's sessions on a site's time grid, and each episode's draw of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mem_env.core.series_rules import StepTimes
from mem_env.primitives import Candidates, ChargingStation, Sessions
from mem_env.simulation.draws import salt

Array = NDArray[np.float64]
_MOST_DEVIATIONS = 3.0


def _mixed(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """A step of the SplitMix64 generator."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def _drawn(sessions: Sessions, deviations: Array, seeds: NDArray[np.uint64]) -> Sessions:
    """Each takes place or not, and moves by normal errors, from the Box-Muller transform."""
    uniform = np.array([_mixed(seeds + np.uint64(n)) >> np.uint64(11) for n in range(7)]) / 2.0**53
    normal = np.sqrt(-2 * np.log1p(-uniform[:3])) * np.cos(2 * np.pi * uniform[3:6])
    errors = deviations * np.clip(normal, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    arrival = sessions.arrival + errors[0]
    departure = np.maximum(sessions.departure + errors[1], arrival)
    energy = np.maximum(sessions.energy_kwh + errors[2], 0.0)
    return Sessions(arrival, departure, energy, 1.0 * (uniform[6] < sessions.weight))


def _run_of(sessions: Sessions, first: Any, end: Any) -> tuple[Sessions, Any]:
    """A row for each pair of indices, filled up with zeros; and their indices."""
    index = first[:, None] + np.arange((end - first).max(initial=0))
    is_inside = index < end[:, None]
    index = index * is_inside
    return Sessions(*(each * is_inside for each in vars(sessions.take(index)).values())), index


class Arrivals:
    """It never changes. Times are in steps since the first row of the site's series.

    Args:
        station: The station.
        step_h: The length of a step.
        candidates: What may happen.
        expected: What planners expect.
    """

    def __init__(
        self, station: ChargingStation, step_h: float, candidates: Candidates, expected: Sessions
    ) -> None:
        self._salt = np.uint64(salt(f"sessions of {station.name}"))
        self._most_kwh_per_step = station.most_kwh_per_step(step_h)
        sessions, deviations, labels = candidates
        earliest = sessions.arrival - _MOST_DEVIATIONS * deviations[0]
        order = np.argsort(earliest, kind="stable")
        self.candidates = Candidates(sessions.take(order), deviations[:, order], labels[order])
        self._earliest = earliest[order]
        latest = sessions.departure + _MOST_DEVIATIONS * deviations[1]
        self._all_gone = np.maximum.accumulate(latest[order])
        self._is_random = bool(deviations.any() or (sessions.weight < 1).any())
        self.expected = expected.take(np.argsort(expected.arrival, kind="stable"))

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @classmethod
    def of(cls, station: ChargingStation, times: StepTimes) -> Self:
        """From the station's source, for these `times`."""
        sessions, deviations, labels = station.sessions.candidates(times)
        expected = station.sessions.expected(times)
        cars = station.cars_per_session
        candidates = Candidates(
            replace(sessions, energy_kwh=cars * sessions.energy_kwh),
            deviations * [[1], [1], [cars]],
            labels,
        )
        expected = replace(expected, energy_kwh=cars * expected.energy_kwh)
        return cls(station, times.step.total_seconds() / 3600, candidates, expected)

    @classmethod
    def coming_true(
        cls, station: ChargingStation, step_h: float, expected: Sessions, firsts: Array
    ) -> Self:
        """Whole cars in place of the `expected` ones, by systematic sampling. Each row of those
        is an environment's, and is laid from its entry of `firsts` on."""
        counts = np.diff(np.floor(np.cumsum(expected.weight, axis=1) + 0.5), prepend=0.0)
        chosen = expected.since(-firsts[:, None]).take(counts > 0)
        count = len(chosen.weight)
        cars = replace(chosen, weight=np.ones(count))
        candidates = Candidates(cars, np.zeros((3, count)), np.zeros(count, np.uint64))
        return cls(station, step_h, candidates, cars)

    def longest_queue(self, steps: int) -> int:
        """The most sessions that can touch any run of so many `steps`."""
        first = np.searchsorted(self._all_gone, self._earliest - steps - 1)
        return int((np.arange(len(first)) + 1 - first).max(initial=0))

    def queues(self, rows: Any, keys: NDArray[np.uint64], steps: int, end: float) -> Array:
        """Indexed by episode, session and field, in the order of arrival.

        Args:
            rows: Where each episode starts.
            keys: What seeds each one's draws.
            steps: How many steps are played.
            end: The step at which sessions are cut.
        """
        first = np.searchsorted(self._all_gone, rows, "right")
        last = np.searchsorted(self._earliest, rows + steps, "right")
        sessions, index = _run_of(self.candidates.sessions, first, last)
        sessions = sessions.since(rows[:, None])
        if self._is_random:
            seeds = _mixed(
                _mixed(_mixed(keys) ^ self._salt)[:, None] ^ self.candidates.labels[index]
            )
            sessions = _drawn(sessions, self.candidates.deviations[:, index], seeds)
        cut = self._possible(sessions).between(0, end)
        # Cars that are there at the start keep their order.
        arrival = np.where(cut.weight > 0, sessions.arrival, np.inf)
        queues = np.stack([arrival, cut.departure, cut.energy_kwh], axis=-1)
        return np.take_along_axis(queues, np.argsort(arrival, kind="stable")[..., None], axis=1)

    def _possible(self, sessions: Sessions) -> Sessions:
        """No car asks for more than its point can give."""
        most = self._most_kwh_per_step * (sessions.departure - sessions.arrival)
        return replace(sessions, energy_kwh=np.minimum(sessions.energy_kwh, most))

    def expected_after(self, rows: Any, steps: int, steps_left: Any) -> Sessions:
        """For each of the `rows`, the arrivals expected in the next `steps`, in steps from it."""
        first = np.searchsorted(self.expected.arrival, rows, "right")
        last = np.searchsorted(self.expected.arrival, rows + np.clip(steps_left, 0, steps))
        sessions = _run_of(self.expected, first, last)[0].since(rows[:, None])
        return self._possible(sessions).between(0, np.maximum(steps_left, 0)[:, None])


def as_bytes(stations: Sequence[Arrivals]) -> bytes:
    """All that they hold, for a hash."""
    tables = [table for each in stations for table in (each.candidates.sessions, each.expected)]
    arrays = [array for table in tables for array in vars(table).values()]
    return b"".join((array.round(4) + 0.0).tobytes() for array in arrays)
