"""Billing periods on the site's clock, and the series that follow from them."""

from datetime import timedelta
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mem_env.core.fields import Table
from mem_env.core.series_rules import SeriesRule, StepTimes

Period = Literal["day", "month", "year"]
# Daylight saving adds an hour, or takes one.
LENGTHS_H = {
    "day": (23, 25),
    "month": (28 * 24 - 1, 31 * 24 + 1),
    "year": (365 * 24, 366 * 24),
}
_FREQUENCIES = {"day": "D", "month": "MS", "year": "YS"}


class BillingCycle(Table):
    """Periods begin at local midnight: months on their `first_day`, and years on 1 January."""

    period: Period
    first_day: int = 1

    def starts(self, times: StepTimes) -> pd.DatetimeIndex:
        """Of the periods that cover `times`, and of some around them."""
        margin = timedelta(hours=2 * LENGTHS_H[self.period][1]) + times.step
        first = (times.local[0] - margin).normalize()
        starts = pd.date_range(first, times.local[-1] + margin, freq=_FREQUENCIES[self.period])
        if self.period == "month":
            starts += timedelta(days=self.first_day - 1)
        # Some zones change their clocks at midnight.
        earlier = np.ones(len(starts), bool)
        return starts.tz_localize(times.zone, ambiguous=earlier, nonexistent="shift_forward")

    def locate(self, times: StepTimes) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """The periods' starts and the steps' in hours, and the period in which each step begins."""
        hour = pd.Timedelta(hours=1)
        edges = np.asarray((self.starts(times) - times.utc[0]) / hour)
        steps = np.asarray((times.utc - times.utc[0]) / hour)
        return edges, steps, np.searchsorted(edges, steps, side="right") - 1


class PeriodBegins(SeriesRule):
    """1 in each period's first step."""

    cycle: BillingCycle

    def values(self, times: StepTimes) -> NDArray[Any]:
        edges, steps, periods = self.cycle.locate(times)
        return steps - edges[periods] < times.step / timedelta(hours=1) - 1e-6


class DaysLeft(SeriesRule):
    """From the start of each step to the end of its period."""

    cycle: BillingCycle

    def values(self, times: StepTimes) -> NDArray[Any]:
        edges, steps, periods = self.cycle.locate(times)
        return (edges[periods + 1] - steps) / 24


class PeriodsPerHour(SeriesRule):
    """Spreads 1 evenly over each period."""

    cycle: BillingCycle

    def values(self, times: StepTimes) -> NDArray[Any]:
        edges, steps, _ = self.cycle.locate(times)
        step_h = times.step / timedelta(hours=1)
        passed = np.interp(np.append(steps, steps[-1] + step_h), edges, np.arange(len(edges)))
        return np.diff(passed) / step_h


class ByMonth(SeriesRule):
    """Throughout a period, the value of the month in which it begins."""

    cycle: BillingCycle
    by_month: tuple[float, ...]

    def values(self, times: StepTimes) -> NDArray[Any]:
        months = np.asarray(self.cycle.starts(times).month)
        return np.take(self.by_month, months[self.cycle.locate(times)[2]] - 1)
