"""Whether a file's times mark the start or the end of their intervals."""

from datetime import datetime, tzinfo
from enum import Enum, auto
from zoneinfo import ZoneInfo

import numpy as np

from mem_env.errors import InputError
from mem_env.timeseries.counter_signs import looks_like_counter
from mem_env.timeseries.intervals import DAY, HOUR
from mem_env.timeseries.numbers import read_numbers
from mem_env.timeseries.raw_table import RawTable
from mem_env.timeseries.read_settings import ReadSettings, parse_zone
from mem_env.timeseries.times.stated_ends import side_in_heading, side_in_remarks
from mem_env.timeseries.times.time_columns import RowTimes

_SAMPLE_ROWS = 3000
_SAMPLE_COLUMNS = 60
# Europe's markets publish whole days of this zone, to customers in any other.
_MARKET_ZONE = ZoneInfo("Europe/Berlin")


class Marking(Enum):
    """What a file's times mark, and how well that is known."""

    END = auto()
    LIKELY_END = auto()  # they run from one step after midnight to midnight
    START = auto()  # the file says so, or begins at midnight
    UNKNOWN = auto()

    @property
    def is_end(self) -> bool:
        return self in (Marking.END, Marking.LIKELY_END)


def marking(table: RawTable, clock: RowTimes, settings: ReadSettings, notes: list[str]) -> Marking:
    """The rows must be oldest first. Evidence that is not plain to see is noted."""
    stamps = clock.stamps
    if clock.numbered or stamps.length is not None:
        return Marking.UNKNOWN
    if settings.stamp is not None:
        return Marking.END if settings.stamp == "end" else Marking.START
    side = side_in_heading([table.names[column] for column in clock.columns])
    if side == "end" or ((stamps.seconds == DAY).any() and stamps.seconds.all()):
        return Marking.END
    if side == "start":
        return Marking.START
    found, reason = _inferred(table, clock, settings)
    if found.is_end and not settings.cumulative:
        notes.append(
            f"{table.origin}: {reason}, so each was read as the end of its interval. "
            'Confirm with stamp = "end", or set "start".'
        )
    return found


def _inferred(table: RawTable, clock: RowTimes, settings: ReadSettings) -> tuple[Marking, str]:
    side = side_in_remarks(table)
    if side == "start":
        return Marking.START, ""
    if shown := _shown_by_counter(table, clock):
        counter, column, ends = shown
        reason = f"{column!r} is the rise of {counter!r} up to each time"
        return Marking.END if ends else Marking.START, reason
    if side == "end":
        return Marking.END, "the lines around the table say that times mark ends"
    name = table.names[clock.columns[-1]]
    # A DataFrame in UTC may be cut at any zone's midnight.
    is_absolute = clock.stamps.utc_offset is not None or "utc" in name.lower()
    if not (is_absolute and table.origin == "data") and _runs_to_midnight(clock, settings.timezone):
        return Marking.LIKELY_END, "the times begin one step after midnight and end at midnight"
    return Marking.UNKNOWN if clock.stamps.wall.min() % DAY else Marking.START, ""


def _time_of_day(instant: float, zone: tzinfo) -> int:
    time = datetime.fromtimestamp(max(int(instant), DAY), zone)
    return time.hour * HOUR + time.minute * 60 + time.second


def _runs_to_midnight(clock: RowTimes, timezone: str | None) -> bool:
    wall = clock.stamps.wall
    written = clock.stamps.utc_offset
    # Whole days on the file's own clock need no other explanation.
    if len(wall) < 24 or wall.min() % DAY == 0:
        return False
    rows = [wall.argmin(), wall.argmax()]
    first, last = wall[rows] % DAY
    if timezone and written is not None and not np.isnan(written).any():
        # The export was cut at the site's midnight, whichever offset it is written in.
        instants = wall[rows] - written[rows]
        local = [_time_of_day(instant, parse_zone(timezone)) for instant in instants]
        if local[0] != first and _time_of_day(instants[0], _MARKET_ZONE) == 0:
            return False
        first, last = local
    distances = np.diff(wall[:12])
    return bool(last == 0 and 0 < first <= HOUR and first in (distances[0], np.median(distances)))


def _shown_by_counter(table: RawTable, clock: RowTimes) -> tuple[str, str, bool] | None:
    """A counter, a column that follows its rises, and whether those are the ones before a row."""
    others = [i for i in range(len(table.names)) if i not in clock.all_columns]
    if len(others) < 2 or len(table) < 12:
        return None
    sample = table.take(np.arange(min(len(table), _SAMPLE_ROWS)))
    numbers = {}
    for column in others[:_SAMPLE_COLUMNS]:
        numbers[table.names[column]] = _numbers(sample, column)
    counters = [name for name, values in numbers.items() if looks_like_counter(values, 8)]
    distances = np.diff(clock.stamps.wall[: len(sample)])
    for counter in counters:
        rises = np.diff(numbers[counter])
        usual = (rises >= 0) & (rises <= 20 * np.quantile(np.append(rises[rises > 0], 0), 0.9))
        usual[1:] &= ~(rises[:-1] < 0)  # the rise after a dip makes up for it
        rises[~usual | (distances != np.median(distances))] = np.nan
        for name in (name for name in numbers if name not in counters):
            as_end = _misfit(rises, numbers[name][1:])
            as_start = _misfit(rises, numbers[name][:-1])
            if min(as_end, as_start) < min(0.05, max(as_end, as_start) / 3 - 1e-9):
                return counter, name, as_end < as_start
    return None


def _numbers(table: RawTable, column: int) -> np.ndarray:
    """A wrong guess at the decimal mark does no harm, as only the shape is compared."""
    for mark in ".,"[:: -1 if table.separator == ";" else 1]:
        try:
            return read_numbers(table, column, ReadSettings.model_validate({"decimal": mark}), [])[
                0
            ]
        except InputError:
            continue
    return np.full(len(table), np.nan)


def _misfit(rises: np.ndarray, values: np.ndarray) -> float:
    """One minus the correlation, or 1 where that says nothing."""
    known = ~np.isnan(rises + values)
    pair = np.array([rises[known], np.abs(values[known])])
    if known.sum() < 10 or not pair[0].any():
        return 1.0
    # A few rounded or corrected readings must not hide the likeness.
    errors = np.abs(pair[1] - pair[0] * pair[1].sum() / pair[0].sum())
    pair = pair[:, errors <= np.quantile(errors, 0.97, method="higher")]
    if (pair.std(axis=1) <= 1e-6 * pair.mean(axis=1) + 1e-30).any():
        return 1.0
    return float(1 - np.corrcoef(pair)[0, 1])
