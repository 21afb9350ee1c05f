"""Whether a file's times mark the start or the end of their intervals."""

import re
from datetime import datetime

import numpy as np

from mem_env.errors import InputError
from mem_env.timeseries.counter_signs import looks_like_counter
from mem_env.timeseries.intervals import DAY, HOUR
from mem_env.timeseries.numbers import read_numbers
from mem_env.timeseries.raw_table import RawTable
from mem_env.timeseries.read_settings import ReadSettings, parse_zone
from mem_env.timeseries.times.spelling import END_NAME
from mem_env.timeseries.times.time_columns import RowTimes

_SAMPLE_ROWS = 3000
_SAMPLE_COLUMNS = 60
_SAYS_END = re.compile(
    r"(time|stamp|zeit).{0,40}(end of (the |each )?(\S+ )?(interval|period|hour)"
    r"|(interval|period|hour)[ -]ending|intervallende|ende des (mess)?intervalls)",
    re.IGNORECASE,
)
_START_NAME = re.compile(r"(?i)start|begin|d[eé]but|(?<![a-z])(from|von|van|ab)(?![a-z])")


def marks_ends(table: RawTable, clock: RowTimes, settings: ReadSettings, notes: list[str]) -> bool:
    """The rows must be oldest first. Evidence that is not plain to see is noted."""
    stamps = clock.stamps
    if clock.numbered or stamps.length is not None:
        return False
    if settings.stamp is not None:
        return settings.stamp == "end"
    name = table.names[clock.columns[-1]]
    if END_NAME.search(name) or ((stamps.seconds == DAY).any() and stamps.seconds.all()):
        return True
    reason = _reason(table, clock, settings)
    if reason and not settings.cumulative:
        notes.append(
            f"{table.origin}: {reason}, so each was read as the end of its interval. "
            'Confirm with stamp = "end", or set "start".'
        )
    return reason is not None


def _reason(table: RawTable, clock: RowTimes, settings: ReadSettings) -> str | None:
    if shown := _shown_by_counter(table, clock):
        counter, column, ends = shown
        return f"{column!r} is the rise of {counter!r} up to each time" if ends else None
    lines = (" ".join(row) for row in table.remarks)
    if any(_SAYS_END.search(line[:500]) and not re.search(r"\d{4}", line) for line in lines):
        return "the lines around the table say that times mark ends"
    name = table.names[clock.columns[-1]]
    # Times that are not local may be cut at another zone's midnight, which weakens the evidence.
    is_absolute = clock.stamps.utc_offset is not None or "utc" in name.lower()
    if is_absolute and (table.origin == "data" or _START_NAME.search(name)):
        return None
    if _runs_to_midnight(clock, settings.timezone):
        return "the times begin one step after midnight and end at midnight"
    return None


def _runs_to_midnight(clock: RowTimes, timezone: str | None) -> bool:
    wall = clock.stamps.wall
    written = clock.stamps.utc_offset
    if len(wall) < 24:
        return False
    rows = [wall.argmin(), wall.argmax()]
    ends = wall[rows]
    if timezone and written is not None and not np.isnan(written).any():
        # The export was cut at the site's midnight, whichever offset it is written in.
        zone = parse_zone(timezone)
        local = (datetime.fromtimestamp(max(int(t), DAY), zone) for t in ends - written[rows])
        ends = np.array([t.hour * HOUR + t.minute * 60 + t.second for t in local])
    first, last = ends % DAY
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
