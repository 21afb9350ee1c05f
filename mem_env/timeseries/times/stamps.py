"""One column of dates or time stamps, as its clock shows them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mem_env.timeseries.intervals import DAY
from mem_env.timeseries.raw_table import RawTable, distinct
from mem_env.timeseries.times.dates import FIRST_YEAR, LAST_YEAR, NOT_A_DATE, read_dates
from mem_env.timeseries.times.spelling import DATE, UNTIL, WEEKDAY, is_dated, time_of_day

_STAMP = rf"(?s)^{WEEKDAY}(?P<date>{DATE})(?P<time>.*)$"
_INTERVAL = rf"^(?P<start>.{{8,}}?){UNTIL}(?P<end>(?:\d{{4}}|\d\d?)[-./]\d\d?[-./]\d\d.*)$"
_EXCEL_DAYS_TO_1970 = 25569
# The number of steps in a year, and the days of that year.
STEPS_IN_A_YEAR = {days * n: days for days in (365, 366) for n in (24, 48, 96, 144, 288, 1440)}


@dataclass(frozen=True)
class Stamps:
    midnight: np.ndarray  # seconds since 1970 on the file's clock
    seconds: np.ndarray  # since midnight
    utc_offset: np.ndarray | None = None  # seconds; NaN in rows that state none
    length: np.ndarray | None = None  # seconds; not positive in rows that state none
    yearless: bool = False

    @property
    def wall(self) -> np.ndarray:
        return self.midnight + self.seconds

    def until(self, ends: "Stamps") -> "Stamps":
        length = ends.wall - self.wall
        # "00:00 - 00:59" ends with its last minute, and "00:59:59" with its last second.
        length += np.where(length % 300 == 240, 60, 0) + (length % 60 == 59)
        return replace(self, length=length)


def read_stamps(table: RawTable, column: int, order: str | None, notes: list[str]) -> Stamps:
    cells = table.columns[column]
    if pa.types.is_timestamp(cells.type):
        per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[cells.type.unit]
        counts = cells.cast(pa.int64()).to_numpy(zero_copy_only=False)
        return _from_seconds(table, column, counts / per_second, bool(cells.type.tz))
    if (stamps := _plain_iso(table, column)) is not None:
        return stamps
    cells = table.text(column)
    first = cells[0].as_py()[:100]
    if not is_dated(first) and re.fullmatch(r"[0-9]+([.,][0-9]*)?(e\+?[0-9]+)?", first):
        return _from_numbers(table, column, cells)
    if re.match(_INTERVAL, first):
        halves = pc.extract_regex(cells, _INTERVAL)
        starts, ends = (pc.struct_field(halves, half) for half in ("start", "end"))
        return from_text(table, column, starts, order, notes).until(
            from_text(table, column, ends, order, [])
        )
    return from_text(table, column, cells, order, notes)


def from_text(
    table: RawTable, column: int, cells: pa.Array, order: str | None, notes: list[str]
) -> Stamps:
    parts = pc.extract_regex(cells, _STAMP)
    midnight, yearless = read_dates(table, column, pc.struct_field(parts, "date"), order, notes)
    return with_times(
        Stamps(midnight, midnight, yearless=yearless), table, column, pc.struct_field(parts, "time")
    )


def with_times(stamps: Stamps, table: RawTable, column: int, cells: pa.Array) -> Stamps:
    """The dates of `stamps` with the times of day in `cells`."""
    texts, codes = distinct(cells)
    # In 00:00-01:00 the last part is an offset if the file has few of them, or else an end.
    ranged = len({text.rpartition("-")[2] for text in texts if "-" in text[2:]}) > 3 or any(
        re.search(r"\d\s+(-|to|bis)\s+\d|[–—]", text) for text in texts[:5]
    )
    times = [time_of_day(text, ranged) for text in texts]
    if None in times:
        row = int((codes == times.index(None)).argmax())
        raise table.refuse(row, column, "has no time of day such as 13:00 or 13:00+01:00.")
    seconds, offset, length = np.array(times).T
    return replace(
        stamps,
        seconds=seconds.astype(np.int64)[codes],
        utc_offset=None if np.isnan(offset).all() else offset[codes],
        length=length.astype(np.int64)[codes] if length.any() else None,
    )


def _plain_iso(table: RawTable, column: int) -> Stamps | None:
    """The fast way, for ISO stamps that all have no offset or all are in UTC."""
    cells = table.columns[column]
    if not pa.types.is_string(cells.type) or cells.null_count:
        return None
    first = cells[0].as_py()
    iso = re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?(Z|\+00:00)?", first)
    if iso is None or (iso[1] and not pc.all(pc.ends_with(cells, iso[1])).as_py()):
        return None
    try:
        parsed = cells.cast(pa.timestamp("s", "UTC" if iso[1] else None))
    except pa.ArrowInvalid:
        return None
    return _from_seconds(table, column, parsed.cast(pa.int64()).to_numpy(), bool(iso[1]))


def _from_seconds(table: RawTable, column: int, seconds: np.ndarray, utc: bool) -> Stamps:
    low, high = (np.datetime64(str(year), "s").astype(int) for year in (FIRST_YEAR, LAST_YEAR + 1))
    if not (valid := (seconds >= low) & (seconds < high)).all():
        raise table.refuse(int(valid.argmin()), column, NOT_A_DATE)
    wall = np.round(seconds).astype(np.int64)
    since_midnight = wall % DAY
    return Stamps(wall - since_midnight, since_midnight, np.zeros(len(wall)) if utc else None)


def _from_numbers(table: RawTable, column: int, cells: pa.Array) -> Stamps:
    """Unix time, a spreadsheet's day numbers, or the steps of one year counted from 0 or 1."""
    cells = pc.replace_substring(cells, ",", ".")
    numeric = pc.match_substring_regex(cells, r"^\d+(\.\d*)?(e\+?\d\d?)?$")
    numbers = pc.if_else(numeric, cells, "nan").cast(pa.float64()).to_numpy()
    first = numbers[0]
    count = len(numbers)
    is_counted = first in (0, 1) and np.array_equal(numbers, first + np.arange(count))
    if is_counted and (days := STEPS_IN_A_YEAR.get(count)):
        start = np.datetime64("2001" if days == 365 else "2004", "s").astype(int)
        seconds = start + np.arange(count) * (days * DAY // count)
        return replace(_from_seconds(table, column, seconds, False), yearless=True)
    if 30_000 < first < 70_000:
        # Day numbers are often saved with five decimals, which is no better than a second.
        minutes = np.round((numbers - _EXCEL_DAYS_TO_1970) * 1440)
        return _from_seconds(table, column, minutes * 60, utc=False)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 < first / per_second < 4e9:
            return _from_seconds(table, column, numbers / per_second, utc=True)
    raise table.refuse(0, column, NOT_A_DATE)
