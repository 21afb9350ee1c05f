"""A series as values over adjoining intervals of time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

HOUR = 3600
DAY = 24 * HOUR


def moment(seconds: float, utc: bool = True) -> pd.Timestamp:
    return pd.Timestamp(int(seconds), unit="s", tz="UTC" if utc else None)


def spell(seconds: float) -> str:
    """A time as messages show it."""
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00")


@dataclass(frozen=True)
class Intervals:
    """`values[i]` holds from `edges[i]` to `edges[i + 1]`, in seconds since 1970. NaN is a gap."""

    edges: np.ndarray
    values: np.ndarray

    def between(self, start: int, end: int) -> "Intervals":
        """Exactly this span: cut where the series is longer, and a gap where it is shorter."""
        first = np.searchsorted(self.edges, start, side="right")
        last = np.searchsorted(self.edges, end, side="left")
        edges = np.concatenate([[start], self.edges[first:last], [end]])
        rows = np.arange(first - 1, last)
        inside = (rows >= 0) & (rows < len(self.values))
        return Intervals(edges, np.where(inside, self.values.take(rows, mode="clip"), np.nan))

    def trimmed(self) -> "Intervals":
        """Without the gaps at either end. There must be a value."""
        first, last = np.flatnonzero(~np.isnan(self.values))[[0, -1]]
        return Intervals(self.edges[first : last + 2], self.values[first : last + 1])

    def gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """The start and the end of each run of missing values."""
        change = np.diff(np.isnan(self.values).astype(np.int8), prepend=0, append=0)
        return self.edges[change == 1], self.edges[change == -1]

    def filled(self) -> "Intervals":
        """With each gap bridged by a straight line between its neighbours."""
        absent = np.isnan(self.values)
        if not absent.any():
            return self
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        values = self.values.copy()
        values[absent] = np.interp(middles[absent], middles[~absent], values[~absent])
        return Intervals(self.edges, values)

    def means(self, start: int, step: int, count: int) -> np.ndarray:
        """The time-weighted mean over each of `count` steps, which conserves the integral."""
        grid = start + step * np.arange(count + 1)
        window = self.between(start, int(grid[-1]))
        if np.array_equal(window.edges, grid):
            return window.values
        cuts = np.sort(np.concatenate([window.edges, grid]), kind="stable")
        cuts = cuts[np.diff(cuts, prepend=start - 1) > 0]
        pieces = window.values[np.searchsorted(window.edges, cuts[:-1], side="right") - 1]
        return np.add.reduceat(pieces * (np.diff(cuts) / step), np.searchsorted(cuts, grid[:-1]))

    def on_calendar(self, start: int, end: int, utc_offset: int) -> "Intervals":
        """The first year of the series, repeated by date over the months around a span.

        Days begin at midnight of `utc_offset`. A missing 29 February repeats the 28th.
        """

        def month_of(seconds: int) -> np.datetime64:
            return np.datetime64(int(seconds + utc_offset), "s").astype("datetime64[M]")

        def begin(month: np.datetime64) -> int:
            return int(month.astype("datetime64[s]").astype(np.int64)) - utc_offset

        origin = month_of(self.edges[0])
        edges = []
        values = []
        for month in np.arange(month_of(start) - 1, month_of(end) + 2):
            source = origin + (month.astype(int) - origin.astype(int)) % 12
            length = begin(month + 1) - begin(month)
            shared = min(length, begin(source + 1) - begin(source))
            # Data that begin within a month have that month's first part at their end.
            split = int(np.clip(self.edges[0] - begin(source), 0, shared))
            parts = [(begin(source + 12), 0, split), (begin(source), split, shared)]
            parts.append((begin(source) - DAY, shared, length))
            for base, low, high in parts:
                if low < high:
                    part = self.between(base + low, base + high)
                    edges.append(part.edges[:-1] - base + begin(month))
                    values.append(part.values)
        edges.append(np.array([begin(month_of(end) + 2)]))
        return Intervals(np.concatenate(edges), np.concatenate(values))
