"""Logs of charging sessions, as operators' portals export them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from mem_env.errors import InputError
from mem_env.timeseries.intervals import DAY
from mem_env.timeseries.numbers import read_numbers
from mem_env.timeseries.physical_units import parse_unit
from mem_env.timeseries.raw_table import RawTable, matches
from mem_env.timeseries.read_settings import ReadSettings, parse_zone
from mem_env.timeseries.session_columns import EMPTY, SessionColumns, find_columns
from mem_env.timeseries.stated_unit import stated_unit
from mem_env.timeseries.table_sets import load_tables
from mem_env.timeseries.times.dates import DateOrderError
from mem_env.timeseries.times.daylight import offsets
from mem_env.timeseries.times.durations import read_durations
from mem_env.timeseries.times.selection import rows_where
from mem_env.timeseries.times.stamps import Stamps, read_stamps, with_times
from mem_env.timeseries.times.stated_zone import listed_zone, stated_zone

_FIELDS = ["arrival", "departure", "energy"]
_OTHER_COLUMN = "or name another column with time_column"
# As in kWhDelivered, which is no label with a unit in brackets.
_UNITS = {
    "kWh": r"(?i)kwh|(?<![a-z])k[ _]wh",
    "MWh": r"MWh|(?<![A-Za-z])M[ _]Wh",
    "Wh": r"(\b|_)Wh\b",
}


def read_sessions(
    files: Sequence[Path],
    keys: Mapping[str, str | None],
    settings: ReadSettings,
    site_zone: tzinfo,
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each session, and notes on what was assumed.

    The columns are `arrival` and `departure` in seconds since 1970, `energy` in kWh, each NaN
    where its cell is empty, and the `place` in the file.

    Args:
        files: Files, patterns, folders or archives.
        keys: Where given, the columns for `arrival`, `departure` or `duration`, and `energy`, the
            `unit` of the energy, and the `duration_unit`.
        settings: How to read cells.
        site_zone: The clock of times that state none.
    """
    loaded = load_tables(list(files), settings.sheet, settings.encoding)
    notes = list(loaded.notes)
    frames = []
    for table in loaded.tables:
        notes += table.notes
        table = rows_where(table, settings.where, notes) if settings.where else table
        table = _without_blank_rows(table)
        found = find_columns(table, keys, notes)
        times = _times(table, found, keys.get("duration_unit"), settings, site_zone, notes)
        frame = pd.DataFrame(times)
        frame["energy"] = _energy_kwh(table, found.energy, keys.get("unit"), settings, notes)
        frame["place"] = [f"{table.origin}, {table.place(row)}" for row in range(len(table))]
        # Downloads overlap. Within one file, two equal rows are two cars.
        frames.append(frame.assign(copy=frame.groupby(_FIELDS, dropna=False).cumcount()))
    merged = pd.concat(frames, ignore_index=True).drop_duplicates([*_FIELDS, "copy"])
    return merged.drop(columns="copy"), list(dict.fromkeys(notes))


def _without_blank_rows(table: RawTable) -> RawTable:
    blank = [matches(table.text(column), "^$") for column in range(len(table.names))]
    return table.take(np.flatnonzero(~np.all(blank, axis=0)))


def _stamps(table: RawTable, columns: list[int], order: str | None, notes: list[str]) -> Stamps:
    stamps = read_stamps(table, columns[0], order, notes)
    if stamps.yearless:
        raise table.refuse(0, columns[0], "has no year.")
    if len(columns) == 1:
        return stamps
    return with_times(stamps, table, columns[1], table.text(columns[1]))


def _all_stamps(
    table: RawTable, times: list[list[int]], order: str | None, notes: list[str]
) -> list[Stamps]:
    """One column may show the order of day and month that the other leaves open."""
    try:
        return [_stamps(table, columns, order, notes) for columns in times]
    except DateOrderError:
        readings = []
        for each in () if order else ("dmy", "mdy"):
            with suppress(InputError):
                readings.append(_all_stamps(table, times, each, notes))
        if len(readings) != 1:
            raise
        return readings[0]


def _next_after(arrival: Stamps, clock: Stamps) -> Stamps:
    """A departure without a date is the next time at which the clock shows it."""
    midnight = arrival.midnight + DAY * (clock.seconds < arrival.seconds)
    return replace(arrival, midnight=midnight, seconds=clock.seconds)


def _in_utc(stamps: Stamps, zone: tzinfo, after: np.ndarray | float = -np.inf) -> np.ndarray:
    """In the hour that the clock repeats, the first time that lies `after` counts."""
    first, second = offsets(zone, stamps.wall)
    offset = np.where(stamps.wall - first <= after, np.minimum(first, second), first)
    if stamps.utc_offset is not None:
        offset = np.where(np.isnan(stamps.utc_offset), offset, stamps.utc_offset)
    return stamps.wall - offset


def _is_filled(table: RawTable, columns: list[int], settings: ReadSettings) -> np.ndarray:
    marks = "".join(f"|^{re.escape(str(mark))}$" for mark in settings.missing or ())
    return ~np.any([matches(table.text(each), EMPTY + marks) for each in columns], axis=0)


def _times(
    table: RawTable,
    found: SessionColumns,
    duration_unit: str | None,
    settings: ReadSettings,
    site_zone: tzinfo,
    notes: list[str],
) -> dict[str, np.ndarray]:
    columns = [*found.arrival, *found.departure]
    lengths = [] if found.duration is None else [found.duration]
    is_filled = _is_filled(table, columns + lengths, settings)
    times = {role: np.full(len(table), np.nan) for role in ("arrival", "departure")}
    if not is_filled.any():
        return times
    filled = table.take(np.flatnonzero(is_filled))
    stamped = [each for each in (found.arrival, found.departure) if each]
    try:
        stamps = _all_stamps(filled, stamped, settings.date_order, notes)
    except InputError as error:
        # That advice is for a series, and names a key that a log does not have.
        advice = "or list what stands for no time in missing = [...]"
        raise InputError(str(error).replace(_OTHER_COLUMN, advice)) from None
    stated = stated_zone(table, tuple(columns))
    zone = (stated.zone if stated else listed_zone(table)) or site_zone
    zone = parse_zone(settings.timezone) if settings.timezone else zone
    arrival = _in_utc(stamps[0], zone)
    if found.duration is not None:
        departure = arrival + read_durations(filled, found.duration, duration_unit, settings, notes)
    elif found.departure[0] == found.arrival[0]:
        departure = _in_utc(_next_after(*stamps), zone, arrival)
    else:
        departure = _in_utc(stamps[1], zone, arrival)
    times["arrival"][is_filled] = arrival
    times["departure"][is_filled] = departure
    return times


def _energy_kwh(
    table: RawTable, column: int, given: str | None, settings: ReadSettings, notes: list[str]
) -> np.ndarray:
    values, in_cells = read_numbers(table, column, settings, notes)
    name = table.names[column]
    in_name = next((parse_unit(x) for x, form in _UNITS.items() if re.search(form, name)), None)
    unit = parse_unit(given) if given else in_cells or in_name or stated_unit(table, column)[0]
    if unit is None or not (unit.quantity == "power" and unit.per_interval):
        raise InputError(
            f'{table.origin}, column {name!r}: states no unit of energy. Give unit = "kWh" or "Wh".'
        )
    return values * unit.factor
