"""Charging sessions that recur each week, exactly or at random."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
from pydantic import Field

from mem_env.components.weekly import ClockTime, Days, occurrences, seconds_between, wall_in_steps
from mem_env.core.fields import NonNegative, Share, Table
from mem_env.core.series_rules import StepTimes
from mem_env.primitives import Candidates, Sessions, SessionSource
from mem_env.timeseries.intervals import DAY, HOUR

# A planner expects a random entry as so many quantiles. Departure and energy run through theirs
# with these strides, which makes the three all but uncorrelated.
_QUANTILES = 19
_STRIDES = (1, 7, 11)


class WeeklySession(Table):
    """Cars that come on certain days, by the site's clock. Deviations are normal, up to 3σ."""

    days: Days = "daily"
    """The days of arrival, like `"Mon-Fri"` or `["Sat", "Sun"]`."""
    arrival: ClockTime
    """Like `"18:00"`."""
    departure: ClockTime
    """The next time after the arrival at which the clock shows this."""
    extra_days: int = Field(default=0, ge=0, le=6)
    """It leaves so many days later still, as over a weekend."""
    energy_kwh: NonNegative
    """What each car asks for. A draw is kept from 0 to what the charger can give."""
    cars: int = Field(default=1, ge=0, le=1000)
    """How many such cars there are. Each is drawn by itself."""
    chance: Share = 1.0
    """That a car comes on such a day."""
    arrival_deviation_h: float = Field(default=0.0, ge=0, le=8)
    """Standard deviation of the arrival."""
    departure_deviation_h: float = Field(default=0.0, ge=0, le=8)
    """Standard deviation of the departure."""
    energy_deviation_kwh: NonNegative = 0.0
    """Standard deviation of the energy."""

    @property
    def stay_s(self) -> int:
        return seconds_between(self.arrival, self.departure) + self.extra_days * DAY

    def deviations(self, times: StepTimes) -> np.ndarray:
        """A column of those of arrival and departure in steps, and of the energy."""
        per_h = HOUR / times.step.total_seconds()
        hours = self.arrival_deviation_h, self.departure_deviation_h
        return np.array([*(per_h * each for each in hours), self.energy_deviation_kwh])[:, None]

    def on_each_day(self, times: StepTimes, copies: int) -> tuple[Sessions, np.ndarray]:
        """So many `copies` of the mean session, and each one's arrival on the site's clock."""
        wall = occurrences(times, self.days, self.arrival).repeat(copies)
        arrival, departure = (wall_in_steps(each, times) for each in (wall, wall + self.stay_s))
        ones = np.ones(len(wall))
        departure = np.maximum(departure, arrival)
        return Sessions(arrival, departure, self.energy_kwh * ones, self.chance * ones), wall


def _joined(parts: list[Sessions]) -> Sessions:
    return Sessions(*map(np.concatenate, zip(*(vars(x).values() for x in parts), strict=True)))


class WeeklySessions(SessionSource):
    entries: list[WeeklySession]

    def candidates(self, times: StepTimes) -> Candidates:
        parts = []
        deviations = []
        labels = []
        for number, entry in enumerate(self.entries):
            sessions, wall = entry.on_each_day(times, entry.cars)
            parts.append(sessions)
            deviations.append(entry.deviations(times).repeat(len(wall), axis=1))
            car = np.arange(len(wall)) % max(entry.cars, 1)
            labels.append(((wall // DAY) << 32) + (number << 16) + car)
        return Candidates(
            _joined(parts), np.hstack(deviations), np.hstack(labels).astype(np.uint64)
        )

    def expected(self, times: StepTimes) -> Sessions:
        return _joined([_expected(entry, times) for entry in self.entries])


def _expected(entry: WeeklySession, times: StepTimes) -> Sessions:
    """No session stands for more than one car, so that a simulation can take it or leave it."""
    deviations = entry.deviations(times)
    kinds = _QUANTILES if deviations.any() else 1
    copies = kinds * math.ceil(entry.cars / kinds)
    mean = entry.on_each_day(times, copies)[0]
    quantiles = np.array([NormalDist().inv_cdf((n + 0.5) / kinds) for n in range(kinds)])
    ranks = (np.outer(_STRIDES, np.arange(len(mean.weight))) + np.array([[0], [3], [6]])) % kinds
    errors = deviations * quantiles[ranks]
    arrival = mean.arrival + errors[0]
    return replace(
        mean,
        arrival=arrival,
        departure=np.maximum(mean.departure + errors[1], arrival),
        energy_kwh=np.maximum(mean.energy_kwh + errors[2], 0.0),
        weight=mean.weight * entry.cars / max(copies, 1),
    )
