"""The tables of all files that make up one series, and their times."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from mem_env.errors import InputError
from mem_env.timeseries import size_limits
from mem_env.timeseries.formats.archives import Unpacker, find_files
from mem_env.timeseries.formats.decoding import file_status, read_bytes
from mem_env.timeseries.formats.detection import file_table, frame_table
from mem_env.timeseries.raw_table import NoTableError, RawTable
from mem_env.timeseries.read_settings import ReadSettings, parse_zone
from mem_env.timeseries.stated_unit import apart_from_scale, find_in_any_unit
from mem_env.timeseries.times.axis import NoStepError, TimeAxis, build_axis, prepared
from mem_env.timeseries.times.dates import DateOrderError
from mem_env.timeseries.times.interval_ends import Marking
from mem_env.timeseries.times.selection import NoRowsError

FileName = str | os.PathLike[str]
Origin = FileName | Sequence[FileName] | pd.Series | pd.DataFrame

# A smaller file is read in no time, and can be rewritten without a change of its time stamp.
_CACHED_FROM_BYTES = 50_000
_AXIS_SETTINGS = set(ReadSettings.model_fields) - {"decimal", "missing"}


@dataclass(frozen=True, eq=False)
class TableSet:
    origin: str
    tables: list[RawTable]
    # Whether the files came in a folder or an archive, which may hold other data too.
    unsorted: bool = False
    notes: tuple[str, ...] = ()
    _axes: dict[tuple[RawTable, str], TimeAxis] = field(default_factory=dict)

    def holding(self, column: str | None, settings: ReadSettings) -> "TableSet":
        """Without a folder's or archive's files that lack the column, or else the largest's.

        Files without a row that `where` asks for are left out too.
        """
        if len(self.tables) == 1:
            return self
        tables = [table for table in self.tables if _has_rows(table, settings)] or self.tables
        if not self.unsorted:
            return replace(self, tables=tables)
        largest = max(tables, key=len)
        kept = []
        for table in tables:
            with suppress(InputError):
                if column is not None:
                    find_in_any_unit(prepared(table, settings, [])[0], column)
                if column is not None or set(_heading(table)) == set(_heading(largest)):
                    kept.append(table)
        kept = kept or [largest]
        notes = [
            f"{table.origin}: was left out, as it has other columns ({', '.join(table.names[:6])})."
            for table in tables
            if table not in kept
        ]
        return replace(self, tables=kept, notes=(*self.notes, *notes))

    def axes(self, settings: ReadSettings) -> list[TimeAxis]:
        """Each table's times. What one file leaves open, those with the same heading may tell."""
        try:
            axes, step = self._each_alone(settings)
        except DateOrderError:
            readings = []
            for order in ("dmy", "mdy") if len(self.tables) > 1 else ():
                with suppress(InputError):
                    readings.append(self.axes(settings.model_copy(update={"date_order": order})))
            if len(readings) != 1:
                raise
            return readings[0]
        alike: dict[tuple[object, ...], list[int]] = {}
        for i, axis in enumerate(axes):
            alike.setdefault(_heading(axis.table), []).append(i)
        for group in alike.values():
            for i, told in zip(group, _told([axes[i] for i in group]), strict=True):
                if told:
                    axes[i] = self._axis(self.tables[i], settings.model_copy(update=told), step)
        return axes

    def _each_alone(self, settings: ReadSettings) -> tuple[list[TimeAxis], int | None]:
        """The axes, and the step that a file of one row takes from the others, if there is one."""
        found = []
        for table in self.tables:
            with suppress(NoStepError):
                found.append(self._axis(table, settings, None))
        if len(found) == len(self.tables):
            return found, None
        lengths = [
            np.diff(axis.edges[:-1] if settings.cumulative else axis.edges) for axis in found
        ]
        known = np.sort(np.concatenate([[], *lengths]))
        step = int(known[len(known) // 2]) if len(known) else None
        return [self._axis(table, settings, step) for table in self.tables], step

    def _axis(self, table: RawTable, settings: ReadSettings, step: int | None) -> TimeAxis:
        key = (table, f"{step}{settings.model_dump_json(include=_AXIS_SETTINGS)}")
        if key not in self._axes:
            if len(self._axes) >= 8 * len(self.tables):
                self._axes.clear()
            self._axes[key] = build_axis(table, settings, step)
        return self._axes[key]


def _heading(table: RawTable) -> tuple[object, ...]:
    return tuple(map(apart_from_scale, table.names))


def _has_rows(table: RawTable, settings: ReadSettings) -> bool:
    try:
        if settings.where:
            prepared(table, settings, [])
    except InputError as error:  # any other is reported when the table is read
        return not isinstance(error, NoRowsError)
    return True


def _told(axes: list[TimeAxis]) -> list[dict[str, str]]:
    """For each of some files with one heading, the settings that the others show."""
    markings = {axis.marking for axis in axes}
    # One file may run to midnight by chance, which another that has starts gives away.
    are_ends = Marking.END in markings or (
        Marking.LIKELY_END in markings and Marking.START not in markings
    )
    zone = None
    for axis in axes:
        with suppress(InputError):
            zone = str(parse_zone(axis.zone or ""))
    # Only the file with the spring change can show that the clock stays on winter time.
    winter = next((axis.zone for axis in axes if axis.has_daylight_saving is False), None)
    if any(axis.has_daylight_saving for axis in axes):
        winter = None
    settings = []
    for axis in axes:
        told = {}
        if axis.marking.is_end != are_ends:
            told["stamp"] = "end" if are_ends else "start"
        if winter and axis.zone != winter:
            told["timezone"] = winter
        elif zone and axis.zone is None:
            told["timezone"] = zone
        settings.append(told)
    return settings


def _as_path(origin: object) -> Path:
    if not isinstance(origin, str | os.PathLike):
        raise InputError(f"Expected a file's path or a DataFrame, not {type(origin).__name__}.")
    return Path(os.path.expanduser(origin))


def load_tables(origin: Origin, sheet: str | None = None, encoding: str | None = None) -> TableSet:
    """The cells of each file, before any is taken for a time. Cached until a file changes.

    Args:
        origin: A file, pattern, folder or zip archive, a list of those, or a DataFrame.
        sheet: The sheet of a workbook.
        encoding: The code page of text that is not Unicode.
    """
    if isinstance(origin, pd.Series | pd.DataFrame):
        return TableSet("data", [frame_table(origin)])
    named = [_as_path(each) for each in (origin if isinstance(origin, list | tuple) else [origin])]
    if not named:
        raise InputError("The list of files is empty.")
    label = f"{named[0]} and {len(named) - 1} more" if len(named) > 1 else str(named[0])
    files = tuple({file: path for path in named for file in find_files(path)}.items())
    statuses = [file_status(file) for file, _ in files]
    size = sum(status.st_size for status in statuses)
    size_limits.check_bytes(size, label)
    versions = tuple(
        (s.st_dev, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in statuses
    )
    read = _read_files if size >= _CACHED_FROM_BYTES else _read_files.__wrapped__
    return read(label, files, versions, sheet, encoding)


@lru_cache(maxsize=8)
def _read_files(
    label: str,
    files: tuple[tuple[Path, Path], ...],
    versions: object,
    sheet: str | None,
    encoding: str | None,
) -> TableSet:
    """`files` has each file with the path that led to it. `versions` is for the cache."""
    unpacker = Unpacker()
    tables = []
    skipped = []
    unsorted = False
    rows = 0
    cells = 0
    for path, named in files:
        for name, data in unpacker.contents(read_bytes(path), str(path)):
            unsorted |= os.path.isdir(named) or name != str(path)
            try:
                tables.append(file_table(data, name, sheet, encoding))
            except NoTableError as error:
                if name == str(named):
                    raise
                skipped.append(str(error))
                continue
            rows += len(tables[-1])
            cells += len(tables[-1]) * len(tables[-1].names)
            size_limits.check_shape(rows, 1, label)
            size_limits.check_cells(cells, label)
    if not tables:
        raise InputError(skipped[0])
    notes = tuple(f"{message} It was left out." for message in skipped)
    return TableSet(label, tables, unsorted, notes)
