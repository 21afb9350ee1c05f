"""A typical year's weekly pattern, and laying the year onto a calendar so that it is kept."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from mem_env.timeseries.intervals import DAY, HOUR, Intervals

Weekday = Literal["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_SATURDAY = 5
_SUNDAY = 6


def weekday_of(day: int | np.ndarray) -> np.ndarray:
    """0 for a Monday, from days since 1970, which began on a Thursday."""
    return (np.asarray(day) + 3) % 7


def first_day(series: Intervals, utc_offset: int) -> int:
    return int(series.edges[0] + utc_offset) // DAY


def with_leap_day(series: Intervals, utc_offset: int, days_back: int) -> Intervals:
    """With an earlier day repeated where a leap year has no values on 29 February."""
    for start, end in zip(*series.gaps(), strict=True):
        middle = np.datetime64(int((start + end) // 2 + utc_offset), "s")
        if end - start == DAY and str(middle)[5:10] == "02-29":
            shift = days_back * DAY
            day = series.between(start - shift, end - shift)
            before = series.edges[:-1] < start
            after = series.edges >= end
            edges = [series.edges[:-1][before], day.edges[:-1] + shift, series.edges[after]]
            values = [series.values[before], day.values, series.values[after[:-1]]]
            return Intervals(np.concatenate(edges), np.concatenate(values))
    return series


def weekly_pattern(series: Intervals, utc_offset: int) -> np.ndarray | None:
    """The mean departure from the week around, by day of the series' week and hour. Or None.

    There is a pattern if the day of the week explains a tenth of those departures' variance, and
    four times what chance would, and if it is a hundredth of the mean or more.
    """
    start = first_day(series, utc_offset) * DAY - utc_offset
    days = min(int(series.edges[-1] - start) // DAY, 366)
    if days < 28:
        return None
    hours = pd.DataFrame(series.means(start, HOUR, 24 * days).reshape(days, 24))
    departures = hours - hours.rolling(7, center=True).mean()
    pattern = departures.groupby(np.arange(days) % 7).mean().fillna(0).to_numpy()
    known = departures.dropna(how="all")
    if len(known) < 21:
        return None
    size = np.sqrt((pattern**2).mean())
    by_chance = 7 / len(known)
    is_clear = size**2 > np.clip(4 * by_chance, 0.1, 0.7) * (known**2).mean().mean()
    return pattern if is_clear and size > 0.01 * hours.abs().mean().mean() else None


def inferred_first_weekday(pattern: np.ndarray) -> int:
    """The weekday on which a series begins, if the days that stand out are its weekend."""
    distances = np.abs(pattern - np.median(pattern, axis=0)).sum(axis=1)
    oddest = int(distances.argmax())
    before = distances[oddest - 1]
    after = distances[(oddest + 1) % 7]
    is_saturday = after > max(before, distances[oddest] / 2)
    return ((_SATURDAY if is_saturday else _SUNDAY) - oddest) % 7


@dataclass(frozen=True)
class WeekdayAlignment:
    """Gives each day of a calendar the nearest day of a typical year that is the same weekday."""

    series: Intervals
    utc_offset: int
    first_weekday: int

    def _days(self, start: int, end: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The days of a span, the series' days of the same dates, and the days to move those by."""
        days = np.arange((start + self.utc_offset) // DAY, (end - 1 + self.utc_offset) // DAY + 1)
        first = first_day(self.series, self.utc_offset)
        months = days.astype("datetime64[D]").astype("datetime64[M]")
        origin = np.datetime64(first, "D").astype("datetime64[M]")
        own = origin + (months - origin).astype(int) % 12
        same = _first_days(own) + days - _first_days(months)
        same += np.where(same < first, _first_days(own + 12) - _first_days(own), 0)
        shifts = (weekday_of(days) - (self.first_weekday + same - first) + 3) % 7 - 3
        return days, same, shifts

    def moves_days(self, start: int, end: int) -> bool:
        """Whether laying the year by date would change weekdays within a span."""
        return bool(self._days(start, end)[2].any())

    def on_calendar(self, start: int, end: int) -> Intervals:
        """The series over the whole days around a span, in seconds since 1970."""
        days, same, shifts = self._days(start, end)
        known = self.series.trimmed().edges[[0, -1]] + self.utc_offset
        first = -(-known[0] // DAY)
        last = known[1] // DAY - 1
        # At either end of the data, the same weekday is found a week further in.
        moved = same + shifts
        moved += 7 * ((moved < first) & (same >= first - 1))
        moved -= 7 * ((moved > last) & (same <= last + 1))
        edges = []
        values = []
        for day, source in zip(days, moved, strict=True):
            midnight = source * DAY - self.utc_offset
            part = self.series.between(midnight, midnight + DAY)
            edges.append(part.edges[:-1] + (day - source) * DAY)
            values.append(part.values)
        edges.append(np.array([(days[-1] + 1) * DAY - self.utc_offset]))
        return Intervals(np.concatenate(edges), np.concatenate(values))


def _first_days(months: np.ndarray) -> np.ndarray:
    return months.astype("datetime64[D]").astype(np.int64)
