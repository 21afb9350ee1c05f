"""One column of a file or a DataFrame as a series."""

import os
import re
import warnings
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries.formats.decoding import file_status
from mem_env.timeseries.formats.detection import file_table, frame_table
from mem_env.timeseries.intervals import Intervals
from mem_env.timeseries.numbers import holds_numbers, read_numbers
from mem_env.timeseries.physical_units import (
    PhysicalUnit,
    parse_unit,
    unit_in_label,
    unit_in_suffix,
)
from mem_env.timeseries.raw_table import RawTable
from mem_env.timeseries.read_settings import ReadSettings, checked_settings
from mem_env.timeseries.times.axis import TimeAxis, build_axis

Origin = str | os.PathLike[str] | pd.Series | pd.DataFrame

NO_ZONE = (
    'Set timezone, such as "Europe/Berlin", "UTC", or "+01:00" for a clock without summer time.'
)
# A smaller file is read in no time, and can be rewritten without a change of its time stamp.
_CACHED_FROM_BYTES = 50_000


@dataclass(frozen=True)
class Column:
    name: str
    label: str  # file and column, for messages
    intervals: Intervals
    unit: PhysicalUnit | None
    unit_is_certain: bool
    zone: str | None
    typical_offset: int | None


@lru_cache(maxsize=8)
def _cached_axis(path: Path, version: tuple[int, ...], settings: str) -> TimeAxis:
    return _file_axis(path, ReadSettings.model_validate_json(settings))


def _file_axis(path: Path, settings: ReadSettings) -> TimeAxis:
    return build_axis(file_table(path, settings.sheet, settings.encoding), settings)


def load_axis(origin: Origin, settings: ReadSettings) -> TimeAxis:
    """A file is parsed once for all its columns, until it changes."""
    if isinstance(origin, pd.Series | pd.DataFrame):
        return build_axis(frame_table(origin), settings)
    path = as_path(origin)
    status = file_status(path)
    if status.st_size < _CACHED_FROM_BYTES:
        return _file_axis(path, settings)
    version = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    shared = set(ReadSettings.model_fields) - {"decimal", "missing"}
    return _cached_axis(path, version, settings.model_dump_json(include=shared))


def as_path(origin: object) -> Path:
    if not isinstance(origin, str | os.PathLike):
        raise InputError(f"Expected a file's path or a DataFrame, not {type(origin).__name__}.")
    return Path(os.path.expanduser(origin))


def stated_unit(table: RawTable, column: int) -> tuple[PhysicalUnit | None, bool]:
    """A column's unit, and whether the file states it for this very column."""
    name = table.names[column]
    subhead = table.subheads[column]
    remarks = [", ".join(filter(None, row)) for row in table.remarks]
    own = rf"(?i)(?<!\w){re.escape(name)}(?::(.*)|( in [^\s,]+))"
    legends = [match[1] or match[2] or "" for line in remarks if (match := re.search(own, line))]
    found = parse_unit(subhead) or next(
        filter(None, map(unit_in_label, [name, subhead, *legends])), None
    )
    if found or legends or subhead:
        return found or unit_in_suffix(name), found is not None
    if re.search(r"[\[(]", name):  # it has a unit of its own, though not one that converts
        return None, False
    titles = {unit for line in remarks if ":" not in line and (unit := unit_in_label(line))}
    return unit_in_suffix(name) or (titles.pop() if len(titles) == 1 else None), False


def column_of(axis: TimeAxis, index: int, settings: ReadSettings, notes: list[str]) -> Column:
    table = axis.table
    values, unit = read_numbers(table, index, settings, notes, axis.time_columns)
    unit, certain = (unit, True) if unit else stated_unit(table, index)
    return Column(
        name=table.names[index],
        label=f"{table.origin}, column {table.names[index]!r}",
        intervals=Intervals(axis.edges, np.append(values, np.nan)[axis.rows]),
        unit=unit,
        unit_is_certain=certain,
        zone=axis.zone,
        typical_offset=axis.typical_offset,
    )


def _only_column(axis: TimeAxis) -> int:
    table = axis.table
    others = [i for i in range(len(table.names)) if i not in axis.time_columns]
    found = others if len(others) == 1 else [i for i in others if holds_numbers(table, i)]
    if len(found) == 1:
        return found[0]
    if not found:
        raise InputError(f"{table.origin}: has no column of numbers beside its times.")
    names = ", ".join(repr(table.names[i]) for i in found[:30])
    raise InputError(f"{table.origin}: has several columns. Set column to one of {names}.")


def _is_mean_of_past_hour(table: RawTable, index: int) -> bool:
    """Open-Meteo stamps radiation at the end of the interval that it is the mean of."""
    return (
        not table.typical
        and any("utc_offset_seconds" in row for row in table.remarks)
        and re.match(r"\w*(radiation|irradiance)\b", table.names[index]) is not None
    )


def read_column(
    origin: Origin, name: str | None, settings: ReadSettings, need_zone: bool = False
) -> Column:
    axis = load_axis(origin, settings)
    index = _only_column(axis) if name is None else axis.table.find(name)
    source = axis.table.origin
    notes = list(axis.notes)
    if settings.stamp is None and _is_mean_of_past_hour(axis.table, index):
        axis = load_axis(origin, settings.model_copy(update={"stamp": "end"}))
        notes.append(
            f"{source}: Open-Meteo gives radiation as the mean of the interval before each time, "
            'and it was read so. Confirm with stamp = "end".'
        )
    column = column_of(axis, index, settings, notes)
    if column.zone is None:
        if need_zone:
            raise InputError(f"{source}: states no time zone. {NO_ZONE}")
        notes.append(f"{source}: states no time zone, so its times are kept as written. {NO_ZONE}")
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=3)
    return column


def read_series(
    path: Origin, column: str | None = None, timezone: str | None = None, **settings: Any
) -> pd.Series:
    """Read a column of a CSV, TSV, Excel, Parquet or EPW file, as it was downloaded.

    The result holds floats in the file's own unit, NaN where a value or a row is missing. It is
    indexed by interval start, sorted, and in UTC where the zone is known. A typical year is dated
    2001 (2004 if it has 29 February). `attrs` holds `unit`, `timezone` and `typical_year`.

    Args:
        path: The file, which may be gzipped, or a DataFrame.
        column: The column's name. Optional where only one column holds numbers.
        timezone: The zone of the file's clock, where the file states none.
        **settings: `date_order`, `decimal`, `stamp`, `time_column`, `where`, `missing`,
            `typical_year`, `sheet` and `encoding`, as in a scenario's `[series]` table.
            A message names the one that is needed.

    Raises:
        InputError: The file cannot be read, or reads in two ways.
    """
    origin = "data" if isinstance(path, pd.Series | pd.DataFrame) else path
    checked = checked_settings(origin, timezone=timezone, **settings)
    found = read_column(path, None if column is None else str(column), checked)
    starts = found.intervals.edges[:-1].astype("datetime64[s]").astype("datetime64[ns]")
    index = pd.DatetimeIndex(starts, tz="UTC" if found.zone else None, name="time")
    series = pd.Series(found.intervals.values, index, name=found.name)
    series.attrs = {
        "unit": found.unit.name if found.unit else None,
        "timezone": found.zone,
        "typical_year": found.typical_offset is not None,
    }
    return series
