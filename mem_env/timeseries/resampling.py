"""A series in base units, laid onto a scenario's time grid."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries.intervals import DAY, HOUR, Intervals, moment, spell
from mem_env.timeseries.physical_units import Quantity
from mem_env.timeseries.weekdays import WeekdayAlignment


@dataclass(frozen=True, eq=False)
class OpenSeries:
    """A series in kW, currency per kWh, °C, kW/m², m/s, kg/kWh or as a share."""

    label: str
    quantity: Quantity
    currency: str | None
    max_gap_h: float
    _intervals: Intervals = field(repr=False)
    # Seconds east of UTC at which a typical year's days begin; None for a dated series.
    _typical_offset: int | None = field(repr=False)
    # For a typical year with weekdays to keep. If it is not used, their loss is reported.
    _alignment: WeekdayAlignment | None = field(default=None, repr=False)
    _is_aligned: bool = False

    @property
    def start(self) -> pd.Timestamp | None:
        """Start of the first value, in UTC. None for a typical year."""
        return moment(self._intervals.edges[0]) if self._typical_offset is None else None

    @property
    def end(self) -> pd.Timestamp | None:
        """End of the last value, in UTC. None for a typical year."""
        return moment(self._intervals.edges[-1]) if self._typical_offset is None else None

    def on_grid(self, start: pd.Timestamp, step: pd.Timedelta, count: int) -> np.ndarray:
        """The mean of each step. Short gaps are filled with a warning; long ones are refused."""
        if count == 0:
            return np.empty(0)
        first = int(start.timestamp())
        seconds = int(step.total_seconds())
        last = first + seconds * count
        series = self._covering(first, last)
        if self._alignment and not self._is_aligned and self._alignment.moves_days(first, last):
            warnings.warn(
                f"{self.label}: has a weekly pattern, but was laid onto the calendar by date, so "
                "its weekends fall on other days. Set align_weekdays = true to keep its weekdays, "
                "or false to keep its dates.",
                InputWarning,
                stacklevel=2,
            )
        window = series.between(first, last)
        gap_starts, gap_ends = window.gaps()
        if len(gap_starts):
            warnings.warn(
                f"{self.label}: filled {np.isnan(window.values).sum()} missing value(s) in "
                f"{len(gap_starts)} gap(s), {(gap_ends - gap_starts).sum() / HOUR:g} h in all, by "
                f"interpolation. The first is at {spell(gap_starts[0])} UTC. "
                "Set max_gap_h = 0 to refuse gaps.",
                InputWarning,
                stacklevel=2,
            )
            series = series.filled()
        return series.means(first, seconds, count)

    def usable_span(
        self, start: pd.Timestamp, end: pd.Timestamp
    ) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The widest span around this one without a long gap; for a typical year, a year each way.

        A span that `on_grid` would refuse is refused here in the same words.
        """
        first = int(start.timestamp())
        last = int(end.timestamp())
        series = self._covering(first, last, margin=366 * DAY)
        gap_starts, gap_ends = self._long_gaps(series)
        return (
            moment(gap_ends[gap_ends <= first].max(initial=series.edges[0])),
            moment(gap_starts[gap_starts >= last].min(initial=series.edges[-1])),
        )

    def stretches(self) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
        """The spans between long gaps, in order. A typical year has those of its own dates."""
        series = self._intervals.trimmed()
        gap_starts, gap_ends = self._long_gaps(series)
        starts = map(moment, [series.edges[0], *gap_ends])
        return list(zip(starts, map(moment, [*gap_starts, series.edges[-1]]), strict=True))

    @property
    def step(self) -> pd.Timedelta:
        """The usual length of its intervals."""
        return pd.Timedelta(seconds=float(np.median(np.diff(self._intervals.edges))))

    def _long_gaps(self, series: Intervals) -> tuple[np.ndarray, np.ndarray]:
        starts, ends = series.gaps()
        long = ends - starts > self.max_gap_h * HOUR
        return starts[long], ends[long]

    def _covering(self, first: int, last: int, margin: int = 0) -> Intervals:
        """The series, once it is known to cover the span without a long gap."""
        series = self._intervals
        if self._alignment and self._is_aligned:
            # The days around the span are needed to bridge a gap at its edge.
            margin += 31 * DAY
            series = self._alignment.on_calendar(first - margin, last + margin)
        elif self._typical_offset is not None:
            series = series.on_calendar(first - margin, last + margin, self._typical_offset)
        if first < series.edges[0] or last > series.edges[-1]:
            raise InputError(
                f"{self.label}: has values from {spell(series.edges[0])} to "
                f"{spell(series.edges[-1])} UTC, but {spell(first)} to {spell(last)} is needed. "
                "Choose dates within the data, or set typical_year = true to reuse a whole year."
            )
        starts, ends = self._long_gaps(series)
        inside = (starts < last) & (ends > first)
        if inside.any():
            dates = [
                f"{spell(start)} to {spell(end)} UTC ({(end - start) / HOUR:g} h)"
                for start, end in zip(starts[inside][:5], ends[inside][:5], strict=True)
            ]
            more = f" and {inside.sum() - 5} more" if inside.sum() > 5 else ""
            raise InputError(
                f"{self.label}: has no values from {', '.join(dates)}{more}. Gaps longer than "
                f"max_gap_h = {self.max_gap_h:g} are not filled. Supply the values, choose other "
                "dates, or raise max_gap_h."
            )
        return series
