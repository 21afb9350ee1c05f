"""The tables of all files that make up one series, and their times."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import pandas as pd

from mem_env.errors import InputError
from mem_env.timeseries import size_limits
from mem_env.timeseries.formats.archives import Unpacker, find_files
from mem_env.timeseries.formats.decoding import file_status, read_bytes
from mem_env.timeseries.formats.detection import file_table, frame_table
from mem_env.timeseries.raw_table import NoTableError, RawTable
from mem_env.timeseries.read_settings import ReadSettings, parse_zone
from mem_env.timeseries.times.axis import TimeAxis, build_axis, prepared
from mem_env.timeseries.times.dates import DateOrderError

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
        """Without a folder's or archive's files that lack the column, or else the largest's."""
        if not self.unsorted or len(self.tables) == 1:
            return self
        names = set(max(self.tables, key=len).names)
        kept = []
        for table in self.tables:
            with suppress(InputError):
                if column is not None:
                    prepared(table, settings, [])[0].find(column)
                if column is not None or set(table.names) == names:
                    kept.append(table)
        kept = kept or [max(self.tables, key=len)]
        notes = [
            f"{table.origin}: was left out, as it has other columns ({', '.join(table.names[:6])})."
            for table in self.tables
            if table not in kept
        ]
        return replace(self, tables=kept, notes=(*self.notes, *notes))

    def axes(self, settings: ReadSettings) -> list[TimeAxis]:
        """Each table's times. What one file leaves open, those with the same heading may tell."""
        try:
            axes = [self._axis(table, settings) for table in self.tables]
        except DateOrderError:
            readings = []
            for order in ("dmy", "mdy") if len(self.tables) > 1 else ():
                with suppress(InputError):
                    readings.append(self.axes(settings.model_copy(update={"date_order": order})))
            if len(readings) != 1:
                raise
            return readings[0]
        shown: dict[tuple[str, ...], dict[str, str]] = {}
        for axis in axes:
            known = shown.setdefault(tuple(axis.table.names), {})
            if axis.ending:
                known["stamp"] = "end"
            with suppress(InputError):
                known["timezone"] = str(parse_zone(axis.zone or ""))
        for i, axis in enumerate(axes):
            told = dict(shown[tuple(axis.table.names)])
            if axis.zone is not None:
                told.pop("timezone", None)
            if axis.ending:
                del told["stamp"]
            if told:
                axes[i] = self._axis(self.tables[i], settings.model_copy(update=told))
        return axes

    def _axis(self, table: RawTable, settings: ReadSettings) -> TimeAxis:
        key = (table, settings.model_dump_json(include=_AXIS_SETTINGS))
        if key not in self._axes:
            if len(self._axes) >= 8 * len(self.tables):
                self._axes.clear()
            self._axes[key] = build_axis(table, settings)
        return self._axes[key]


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
    files = tuple(
        {file: os.path.isdir(path) for path in named for file in find_files(path)}.items()
    )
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
    files: tuple[tuple[Path, bool], ...],
    versions: object,
    sheet: str | None,
    encoding: str | None,
) -> TableSet:
    """`files` says of each whether it was found in a folder. `versions` is for the cache."""
    unpacker = Unpacker()
    tables = []
    skipped = []
    unsorted = False
    rows = 0
    cells = 0
    for path, in_folder in files:
        for name, data in unpacker.contents(read_bytes(path), str(path)):
            is_found = in_folder or name != str(path)
            unsorted |= is_found
            try:
                tables.append(file_table(data, name, sheet, encoding))
            except NoTableError as error:
                if not is_found:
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
