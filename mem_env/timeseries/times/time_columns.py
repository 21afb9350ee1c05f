"""Which columns tell the time, and what they say together."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mem_env.errors import InputError
from mem_env.timeseries.formats.headings import NO_TABLE, NUMBER, SUMMARY
from mem_env.timeseries.intervals import DAY, HOUR
from mem_env.timeseries.raw_table import RawTable, matches
from mem_env.timeseries.read_settings import ReadSettings
from mem_env.timeseries.times.dates import has_months_of_several_years, in_nominal_year
from mem_env.timeseries.times.spelling import (
    ASIDE_NAME,
    END_NAME,
    PART_NAMES,
    TIME_NAME,
    is_dated,
    steps_of_a_day,
)
from mem_env.timeseries.times.stamps import Stamps, from_text, read_stamps, with_times

_HOUR_NAME = re.compile(
    r"(?<![a-z])(hours?|hr|he|^hh$|stunde|heure|hora|uur|ora)(?![a-z])|hourend", re.I
)
_PERIOD_NAME = re.compile(r"period|interval|quarter|viertelstunde|^(sp|isp|ptu|mtu|slot)$", re.I)


@dataclass(frozen=True)
class RowTimes:
    stamps: Stamps
    columns: tuple[int, ...]  # those that the stamps come from, the date first
    all_columns: frozenset[int]  # every column of times
    numbered: bool  # periods count the time elapsed since midnight
    typical: bool
    ending: bool = False  # the stamps mark the ends of intervals


def _sample(table: RawTable, column: int) -> list[str]:
    return [cell[:100] for cell in table.text(column, 12).to_pylist() if cell]


def _dated_columns(table: RawTable) -> list[int]:
    """The columns of dates, the most telling first."""
    ranks = {}
    for column, name in enumerate(table.names):
        sample = _sample(table, column)
        dated = [cell for cell in sample if is_dated(cell)]
        if dated and len(dated) >= len(sample) / 2:
            ranks[column] = (
                # Hours such as 01-02 and meter numbers such as 20101234 also read as dates.
                not re.search(r"\d\D+\d+\D", dated[0]) and not TIME_NAME.search(name),
                bool(ASIDE_NAME.search(name)),
                bool(END_NAME.search(name)),
                not any(re.search(r"\d:\d\d", cell) for cell in dated) or len(set(dated)) == 1,
                not ("utc" in name.lower() or re.search(r":[\d.]+(Z|[-+]\d\d:?\d\d)$", dated[0])),
            )
    return sorted(ranks, key=lambda column: ranks[column])


def _part_columns(table: RawTable) -> dict[str, int]:
    return {
        part: column
        for part, pattern in PART_NAMES.items()
        for column, name in enumerate(table.names)
        if pattern.match(name)
    }


def date_column(table: RawTable, settings: ReadSettings) -> int:
    if settings.time_column is not None:
        return table.find(settings.time_column)
    if table.time_column is not None:
        return table.time_column
    parts = _part_columns(table)
    found = _dated_columns(table)
    found += [parts["day"]] if {"month", "day"} <= parts.keys() else []
    found += [column for column, name in enumerate(table.names) if TIME_NAME.search(name)]
    if not found or not len(table):
        hint = " Give it a DatetimeIndex." if table.origin == "data" else ""
        raise InputError(f"{table.origin}: {NO_TABLE}.{hint}")
    return found[0]


def rows_of_data(table: RawTable, column: int) -> RawTable:
    """Without blank rows, comments, subtotals and repeated headings."""
    if not pa.types.is_string(table.columns[column].type):
        return table
    odd = np.flatnonzero(~matches(table.columns[column], r"^[^#\d]*\d"))
    if not len(odd):
        return table
    rows = table.take(odd)
    has_numbers = np.any([matches(rows.text(i), NUMBER) for i in range(len(rows.names))], axis=0)
    is_data = has_numbers & ~matches(rows.text(column), SUMMARY)
    is_data &= ~matches(rows.text(0), "^#") & (np.array(rows.text(column)) != table.names[column])
    return table.take(np.delete(np.arange(len(table)), odd[~is_data]))


def _has_times_in_rows(table: RawTable) -> bool:
    dated = _dated_columns(table)
    if not dated or _time_of_day_columns(table, dated):
        return True
    return any(
        re.search(r"\d:\d\d", cell) and " 00:00" not in cell for cell in _sample(table, dated[0])
    )


def columns_of_times(table: RawTable, column: int) -> list[int]:
    """The column of dates, and those that may complete it."""
    return [column, *_time_of_day_columns(table, [column])]


def with_a_row_per_step(table: RawTable) -> RawTable:
    """Unfold a meter's table that has a row for each day and a column for each time of day."""
    found = steps_of_a_day(table.names)
    # With a time in each row, columns numbered 1 to 24 are as many meters.
    if found is None or (found.name != "time of day" and _has_times_in_rows(table)):
        return table
    steps = list(found.labels)
    times = list(found.labels.values())
    day, step = np.divmod(np.arange(len(table) * len(steps)), len(steps))
    values = pa.concat_arrays([table.text(i) for i in steps]).take(step * len(table) + day)
    kept = [i for i, name in enumerate(table.names) if i not in steps]
    return replace(
        table,
        names=[*(table.names[i] for i in kept), found.name, "value"],
        columns=[*(table.columns[i].take(day) for i in kept), pa.array(times).take(step), values],
        lines=table.lines[day],
        aliases={},
        subheads=[*(table.subheads[i] for i in kept), "", table.subheads[steps[0]]],
    )


def _whole_numbers(table: RawTable, column: int, highest: int) -> np.ndarray:
    cells = pc.extract_regex(table.text(column), r"^[A-Za-z]{0,2} ?(?P<n>\d{1,4})(?:[.,]0*)?$")
    numbers = pc.struct_field(cells, "n").fill_null("-1").cast(pa.int64()).to_numpy()
    if (wrong := (numbers < 0) | (numbers > highest)).any():
        raise table.refuse(int(wrong.argmax()), column, f"is not a number from 0 to {highest}.")
    return numbers


def _counts_hours(table: RawTable, column: int) -> bool:
    """Whether a column of any name runs from 1 to 24 and begins again."""
    return table.text(column, 25).to_pylist() == [str(hour % 24 + 1) for hour in range(25)]


def _time_of_day_columns(table: RawTable, dated: list[int]) -> list[int]:
    """The columns that may complete a date: times of day first, then hours, then periods."""
    ranks = {}
    for column, name in enumerate(table.names):
        sample = _sample(table, column)
        if column == dated[0] or not sample or ASIDE_NAME.search(name):
            continue
        named = _HOUR_NAME.search(name) or _PERIOD_NAME.search(name)
        if re.match(r"\d\d?(:\d\d|\s*[-–]\s*\d\d?$|h\d*$|\s*[AaPp][Mm]$)", sample[0]) or (
            TIME_NAME.search(name) and re.fullmatch(r"[0-2]\d\.?[0-5]\d", sample[0])
        ):
            ranks[column] = 1 if END_NAME.search(name) else 0
        elif (named or re.fullmatch(r"(?i)time|(uhr)?zeit", name)) and re.fullmatch(
            r"[A-Za-z]{0,2} ?\d{1,3}([.,]0*)?", sample[0]
        ):
            ranks[column] = 2 if _HOUR_NAME.search(name) else 3
        elif _counts_hours(table, column):
            ranks[column] = 4
    return sorted(ranks, key=lambda column: ranks[column])


def _period_length(table: RawTable, column: int, periods: np.ndarray, midnight: np.ndarray) -> int:
    name = table.names[column]
    highest = int(periods.max())
    for per_day in (24, 48, 96, 144, 288):
        if per_day * 23 // 24 <= highest <= per_day * 25 // 24 and len(np.unique(midnight)) > 1:
            return DAY // per_day
    if "settlement" in name.lower() and highest <= 50:
        return HOUR // 2
    if name in ("half-hour", "quarter-hour"):
        return HOUR // 2 if name == "half-hour" else HOUR // 4
    if _HOUR_NAME.search(name) and not re.search("(?i)half|quarter", name) and highest <= 25:
        return HOUR
    if highest in (24, 48, 96, 144, 288):
        return DAY // highest
    cause = "is the day's last period, which does not tell their length. Give whole days, or times."
    raise table.refuse(int(periods.argmax()), column, cause)


def _with_time_of_day(stamps: Stamps, table: RawTable, columns: list[int]) -> tuple[Stamps, bool]:
    """Dates completed by the first of `columns`, and whether that numbers the day's periods."""
    column = columns[0]
    if not re.fullmatch(r"[A-Za-z]{0,2} ?\d{1,3}([.,]0*)?", _sample(table, column)[0]):
        cells = table.text(column)
        if (blank := matches(cells, "^$")).any():
            raise table.refuse(int(blank.argmax()), column, "is empty. Give the time of day.")
        stamps = with_times(stamps, table, column, cells)
        return stamps, False
    numbers = _whole_numbers(table, column, 300)
    minute = _part_columns(table).get("minute")
    minutes = 0 if minute is None else 60 * _whole_numbers(table, minute, 60)
    if numbers.min() == 0 and numbers.max() < 24:
        return replace(stamps, seconds=numbers * HOUR + minutes), False
    periods = numbers + (numbers.min() == 0)
    length = _period_length(table, column, periods, stamps.midnight)
    seconds = (periods - 1) * length + (
        minutes if np.max(minutes) < HOUR else minutes - np.min(minutes)
    )
    within = [other for other in columns[1:] if _PERIOD_NAME.search(table.names[other])]
    if length == HOUR and within and minute is None:
        # An hour and a numbered part of it, as in hour 1, interval 4.
        shares = _whole_numbers(table, within[0], 300)
        if shares.min() == 1 and shares.max() in (2, 4, 12):
            seconds = seconds + (shares - 1) * (HOUR // shares.max())
    return replace(stamps, seconds=seconds), True


def _carried_down(table: RawTable, column: int) -> RawTable:
    """With a date that stands only in its day's first row repeated in the others."""
    cells = table.text(column)
    cells = pc.fill_null_forward(pc.if_else(pc.equal(cells, ""), None, cells))
    return replace(
        table, columns=[cells if i == column else c for i, c in enumerate(table.columns)]
    )


def read_clock(table: RawTable, column: int, settings: ReadSettings, notes: list[str]) -> RowTimes:
    order = settings.date_order
    parts = _part_columns(table)
    dated = [column, *(other for other in _dated_columns(table) if other != column)]
    times = _time_of_day_columns(table, dated)
    sample = _sample(table, column)
    if column == parts.get("day") and "month" in parts and not any(map(is_dated, sample)):
        pieces = [
            pa.array(_whole_numbers(table, parts[part], 9999)).cast(pa.string())
            for part in ("year", "month", "day")
            if part in parts
        ]
        stamps = from_text(table, column, pc.binary_join_element_wise(*pieces, "-"), "ymd", notes)
    else:
        if times and not any(re.search(r":(?!00)|(?<!00)(?<!:00):", cell) for cell in sample):
            table = _carried_down(table, column)
        stamps = read_stamps(table, column, order, notes)

    used = [column]
    numbered = False
    # Where each row has a date of its own, "Operating hours" is a value like any other.
    is_daily = len(pd.unique(stamps.midnight)) == len(table) > 2
    if times and not stamps.seconds.any() and not is_daily:
        stamps, numbered = _with_time_of_day(stamps, table, times)
        used.append(times[0])
    else:
        times = [other for other in times if ":" in _sample(table, other)[0]]
    ends = [other for other in dated[1:] if END_NAME.search(table.names[other])]
    if ends and len(used) == 1 and not END_NAME.search(table.names[column]):
        try:
            stamps = stamps.until(read_stamps(table, ends[0], order, []))
        except InputError:  # the starts alone tell the intervals
            stamps = replace(stamps, length=np.zeros(len(table), np.int64))

    if sample and re.fullmatch(r"\d{8}:\d{4}", sample[0]):
        # PVGIS stamps each hour with the minute at which the satellite passed.
        hours = stamps.seconds // HOUR * HOUR
        stamps = replace(stamps, seconds=hours) if np.ptp(stamps.seconds - hours) < 300 else stamps

    typical = stamps.yearless
    if settings.typical_year is not False:
        typical = typical or table.typical or has_months_of_several_years(stamps.midnight)
    elif typical:
        raise table.refuse(0, column, "has no year. Remove typical_year = false.")
    if typical:
        stamps = replace(stamps, midnight=in_nominal_year(stamps.midnight))
        is_inferred = not (stamps.yearless or table.typical or settings.typical_year)
        if is_inferred and np.ptp(stamps.midnight) < 360 * DAY:
            notes.append(
                f"{table.origin}: its months come from different years and were read as part of a "
                "typical year. Confirm with typical_year = true, or set it to false."
            )

    every = frozenset([*dated, *times, *(parts.values() if len(parts) > 1 else ())])
    return RowTimes(stamps, tuple(used), every, numbered, typical)
