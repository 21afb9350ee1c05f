"""What a file holds, for a person who is about to use it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mem_env.errors import InputError
from mem_env.timeseries.columns import NO_ZONE
from mem_env.timeseries.intervals import Intervals, moment
from mem_env.timeseries.numbers import holds_numbers
from mem_env.timeseries.raw_table import RawTable, distinct
from mem_env.timeseries.read_settings import ReadSettings, checked_settings
from mem_env.timeseries.reader import column_in, counter_notes, without_repeats
from mem_env.timeseries.stated_unit import stated_unit
from mem_env.timeseries.table_sets import TableSet, load_tables
from mem_env.timeseries.times.axis import TimeAxis

Span = tuple[pd.Timestamp, pd.Timestamp]


@dataclass(frozen=True)
class ColumnSummary:
    """A column other than the times. One that is not read as numbers has a `remark` instead."""

    name: str
    unit: str | None = None
    values: int = 0
    missing: int = 0
    minimum: float | None = None
    mean: float | None = None
    maximum: float | None = None
    gaps: tuple[Span, ...] = ()
    remark: str | None = None


@dataclass(frozen=True)
class FileSummary:
    """Times are in UTC, or on the file's own clock where `zone` is None. Ends are exclusive.

    `steps` has the most common first. `gaps` are the spans without rows. `notes` are the warnings
    that reading gives. If the times cannot be read, `problem` says why, and only the columns'
    names and units are known.
    """

    path: str
    columns: tuple[ColumnSummary, ...]
    rows: int
    time_columns: tuple[str, ...] = ()
    zone: str | None = None
    typical_year: bool = False
    steps: tuple[pd.Timedelta, ...] = ()
    start: pd.Timestamp | None = None
    end: pd.Timestamp | None = None
    gaps: tuple[Span, ...] = ()
    notes: tuple[str, ...] = ()
    problem: str | None = None
    files: int = 1


def _spans(series: Intervals, utc: bool) -> tuple[Span, ...]:
    starts, ends = (pd.to_datetime(times, unit="s", utc=utc) for times in series.gaps())
    return tuple(zip(starts, ends, strict=True))


def _summarise(
    tables: TableSet, table: RawTable, index: int, settings: ReadSettings, notes: list[str]
) -> ColumnSummary:
    try:
        column = column_in(tables, table.names[index], settings, notes)
    except InputError as error:
        if holds_numbers(table, index):
            return ColumnSummary(table.names[index], remark=str(error))
        kinds = [text[:30] for text in distinct(table.text(index))[0] if text]
        more = ", ..." if len(kinds) > 5 else ""
        return ColumnSummary(table.names[index], remark=f"text: {', '.join(kinds[:5])}{more}")
    notes += counter_notes(column, settings)
    values = column.intervals.values
    present = values[~np.isnan(values)]
    if not len(present):
        return ColumnSummary(column.name, missing=len(values), remark="empty")
    return ColumnSummary(
        name=column.name,
        unit=column.unit.name if column.unit else None,
        values=len(present),
        missing=len(values) - len(present),
        minimum=float(present.min()),
        mean=float(present.mean()),
        maximum=float(present.max()),
        gaps=_spans(column.intervals, column.zone is not None),
    )


def _coverage(axes: list[TimeAxis]) -> Intervals:
    """From the first row of any file to the last, with gaps where none has a row."""
    edges = np.unique(np.concatenate([axis.edges for axis in axes]))
    covered = np.zeros(len(edges) - 1, bool)
    for axis in axes:
        places = np.searchsorted(edges, axis.edges)
        covered[places[0] : places[-1]] |= np.repeat(axis.rows >= 0, np.diff(places))
    return Intervals(edges, np.where(covered, 0.0, np.nan))


def inspect_file(path: Any, timezone: str | None = None, **settings: Any) -> FileSummary:
    """Describe a file's columns, zone, step, span and gaps. Settings are those of `read_series`.

    Gives no warnings, and raises InputError only if the file holds no table.
    """
    checked = checked_settings(path, timezone=timezone, **settings)
    tables = load_tables(path, checked.sheet, checked.encoding).holding(None, checked)
    try:
        axes = tables.axes(checked)
    except InputError as error:
        table = tables.tables[0]
        units = (stated_unit(table, i)[0] for i in range(len(table.names)))
        columns = tuple(
            ColumnSummary(name, unit.name if unit else None, remark="not read")
            for name, unit in zip(table.names, units, strict=True)
        )
        return FileSummary(str(path), columns, len(table), notes=table.notes, problem=str(error))

    axis = axes[0]
    table = axis.table
    utc = axis.zone is not None
    notes = [*tables.notes, *(note for each in axes for note in each.notes)]
    if not utc:
        notes.append(f"{tables.origin}: states no time zone. {NO_ZONE}")
    others = [i for i in range(len(table.names)) if i not in axis.time_columns]
    columns = tuple(_summarise(tables, table, i, checked, notes) for i in others)
    # A counter's last reading begins no interval.
    lengths = [np.diff(each.edges[:-1] if checked.cumulative else each.edges) for each in axes]
    steps, counts = np.unique(np.concatenate(lengths), return_counts=True)
    coverage = _coverage(axes)
    return FileSummary(
        path=str(path),
        columns=columns,
        rows=sum(len(each.table) for each in axes),
        time_columns=tuple(table.names[i] for i in sorted(axis.time_columns)),
        zone=axis.zone,
        typical_year=axis.typical_offset is not None,
        steps=tuple(pd.Timedelta(seconds=int(s)) for s in steps[np.argsort(-counts)][:5]),
        start=moment(coverage.edges[0], utc),
        end=moment(coverage.edges[-1], utc),
        gaps=_spans(coverage, utc),
        notes=tuple(without_repeats(notes)),
        files=len(axes),
    )
