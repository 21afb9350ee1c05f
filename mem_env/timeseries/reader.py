"""One column of files or of a DataFrame as a series."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries.columns import NO_ZONE, Column, column_of, find_columns
from mem_env.timeseries.counter_signs import looks_like_counter
from mem_env.timeseries.publishers.conventions import stamps_at_end
from mem_env.timeseries.read_settings import ReadSettings, checked_settings
from mem_env.timeseries.table_sets import Origin, TableSet, load_tables

IS_COUNTER = (
    "hardly ever falls, like a meter's running total. Set cumulative = true to take the "
    "differences between its readings, or cumulative = false if it holds each interval's amount."
)


def without_repeats(notes: list[str]) -> list[str]:
    """With what is said of several files said once."""
    alike: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        place, _, remark = note.partition(": ")
        alike.setdefault(place.partition(", column")[2] + remark, []).append(note)
    return [
        first + (f" The same holds for {len(more)} more file(s)." if more else "")
        for first, *more in alike.values()
    ]


def column_in(
    tables: TableSet, name: str | None, settings: ReadSettings, notes: list[str]
) -> Column:
    axes = tables.axes(settings)
    notes += [*tables.notes, *(note for axis in axes for note in axis.notes)]
    reason = stamps_at_end(axes[0].table, find_columns(axes, name)[0])
    if reason and settings.stamp is None:
        axes = tables.axes(settings.model_copy(update={"stamp": "end"}))
        notes.append(f'{tables.origin}: {reason}, and it was read so. Confirm with stamp = "end".')
    return column_of(tables.origin, axes, name, settings, notes)


def counter_notes(column: Column, settings: ReadSettings) -> list[str]:
    """A warning for an energy, or a high count of no stated unit, that only rises."""
    values = column.intervals.values
    if settings.cumulative is not None or (column.unit and not column.unit.per_interval):
        return []
    if not looks_like_counter(values, times=column.intervals.edges[:-1]):
        return []
    readings = values[~np.isnan(values) & (values != 0)]
    changes = np.diff(readings)
    is_high = (changes > 0).any() and readings.min() > 100 * np.median(changes[changes > 0])
    return [f"{column.label}: {IS_COUNTER}"] if column.unit or is_high else []


def read_column(
    origin: Origin, name: str | None, settings: ReadSettings, need_zone: bool = False
) -> Column:
    tables = load_tables(origin, settings.sheet, settings.encoding).holding(name, settings)
    notes: list[str] = []
    column = column_in(tables, name, settings, notes)
    if column.zone is None:
        if need_zone:
            raise InputError(f"{tables.origin}: states no time zone. {NO_ZONE}")
        notes.append(
            f"{tables.origin}: states no time zone, so its times are kept as written. {NO_ZONE}"
        )
    for note in without_repeats(notes):
        warnings.warn(note, InputWarning, stacklevel=3)
    return column


def read_series(
    path: Origin, column: str | None = None, timezone: str | None = None, **settings: Any
) -> pd.Series:
    """Read a column of CSV, TSV, Excel, JSON, Parquet, EPW or NEM12 files, as downloaded.

    Args:
        path: A file, a pattern such as "meter/*.csv", a folder, a zip archive, a list of those,
            or a DataFrame. Files may be gzipped.
        column: The column's name. Optional where only one column holds numbers.
        timezone: The zone of the file's clock, where the file states none.
        **settings: As in a scenario's `[series]` table. A message names the one that is needed.

    Keyword Args:
        cumulative: True for a meter's running total, whose differences are then returned.
        stamp: "start" or "end", for what a time marks of its interval.
        where: The rows to keep, as a cell or a list of cells for each column's name.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        decimal: "." or ",", for numbers such as 1.234.
        time_column: The column with the dates, where there are several.
        missing: Further marks for no value, such as [-999].
        typical_year: Whether the data are one year that fits any calendar.
        sheet: The sheet of a workbook.
        encoding: The code page of text that is not Unicode.

    Returns:
        Floats in the file's own unit, NaN where a value or a row is missing. They are indexed by
        interval start, sorted, and in UTC where the zone is known. A year without dates of its
        own is dated 2001 (2004 if it has 29 February), and its days are not moved to match that
        year's weekdays. `attrs` holds `unit`, `timezone` and `typical_year`.

    Raises:
        InputError: The file cannot be read, or reads in two ways.
    """
    origin = "data" if isinstance(path, pd.Series | pd.DataFrame) else path
    checked = checked_settings(origin, timezone=timezone, **settings)
    found = read_column(path, None if column is None else str(column), checked)
    for note in counter_notes(found, checked):
        warnings.warn(note, InputWarning, stacklevel=2)
    starts = found.intervals.edges[:-1].astype("datetime64[s]").astype("datetime64[ns]")
    index = pd.DatetimeIndex(starts, tz="UTC" if found.zone else None, name="time")
    series = pd.Series(found.intervals.values, index, name=found.name)
    series.attrs = {
        "unit": found.unit.name if found.unit else None,
        "timezone": found.zone,
        "typical_year": found.typical_offset is not None,
    }
    return series
