"""Logs of charging sessions, as operators' portals export them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from mem_env.errors import InputError
from mem_env.timeseries.numbers import holds_numbers, read_numbers
from mem_env.timeseries.physical_units import parse_unit
from mem_env.timeseries.raw_table import RawTable, matches, plain
from mem_env.timeseries.read_settings import ReadSettings, parse_zone
from mem_env.timeseries.stated_unit import stated_unit
from mem_env.timeseries.table_sets import load_tables
from mem_env.timeseries.times.dates import DateOrderError
from mem_env.timeseries.times.daylight import offsets
from mem_env.timeseries.times.selection import rows_where
from mem_env.timeseries.times.spelling import is_dated
from mem_env.timeseries.times.stamps import Stamps, read_stamps, with_times
from mem_env.timeseries.times.stated_zone import listed_zone, stated_zone

# For each role, patterns of plain column names: the best first.
_NAMES = {
    "arrival": (
        r"arriv|(?<!dis)connect(ed|ion|time|at|$)(?!.*(end|stop|dur))|plug(ged)?in|ankunft|einge?steck",
        r"start|begin|created|^from|^von|début|debut",
    ),
    "departure": (
        r"depart(?!ment)|disconnect|unplug|plug(ged)?out|abfahrt|ausge?steck",
        r"(?<!s)end(?!or)|stop|finish|^to$|^until|^bis|^fin",
    ),
    "energy": (r"deliver|charged|geladen", r"energ|énerg|consum|verbrauch|lademenge", r"wh\b"),
}
_NOT_MEASURED = re.compile(r"estimat|request|userinput|planned|expected")
_NOT_ENERGY = re.compile(r"meter|zähler|cost|price|preis|kosten|fee|per|/k?wh|co2|%|solar|miles")
# As in kWhDelivered, which is no label with a unit in brackets.
_UNITS = {
    "kWh": r"(?i)kwh|(?<![a-z])k[ _]wh",
    "MWh": r"MWh|(?<![A-Za-z])M[ _]Wh",
    "Wh": r"(\b|_)Wh\b",
}
_EMPTY = r"(?i)^(|-+|n/?a|nan|nat|null|none)$"


def read_sessions(
    files: Sequence[Path],
    columns: Mapping[str, str | None],
    unit: str | None,
    settings: ReadSettings,
    site_zone: tzinfo,
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each session, and notes on what was assumed.

    The columns are `arrival` and `departure` in seconds since 1970, `energy` in kWh, each NaN
    where its cell is empty, and the `place` in the file.

    Args:
        files: Files, patterns, folders or archives.
        columns: The names of the columns for `arrival`, `departure` and `energy`, where given.
        unit: That of the energy, if given.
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
        found = {role: _columns_of(table, role, columns.get(role)) for role in _NAMES}
        frame = pd.DataFrame(_times(table, found, settings, site_zone, notes))
        frame["energy"] = _energy_kwh(table, found["energy"][0], unit, settings, notes)
        frame["place"] = [f"{table.origin}, {table.place(row)}" for row in range(len(table))]
        # Downloads overlap. Within one file, two equal rows are two cars.
        frames.append(frame.assign(copy=frame.groupby(list(_NAMES), dropna=False).cumcount()))
    merged = pd.concat(frames, ignore_index=True).drop_duplicates([*_NAMES, "copy"])
    return merged.drop(columns="copy"), list(dict.fromkeys(notes))


def _without_blank_rows(table: RawTable) -> RawTable:
    blank = [matches(table.text(column), "^$") for column in range(len(table.names))]
    return table.take(np.flatnonzero(~np.all(blank, axis=0)))


def _first_cell(table: RawTable, column: int) -> str:
    cells = table.text(column)
    return cells[int(matches(cells, _EMPTY).argmin())].as_py()


def _is_time_of_day(table: RawTable, column: int) -> bool:
    return bool(re.fullmatch(r"(?i)\d\d?:\d\d(:\d\d)? ?([ap]m)?", _first_cell(table, column)))


def _is_stamp(table: RawTable, column: int) -> bool:
    """A date, a spreadsheet's day number or Unix time."""
    cell = _first_cell(table, column)
    if re.search(r"meter|zähler|wh\b", plain(table.names[column])):
        return False
    return is_dated(cell) or bool(re.fullmatch(r"([3-6]\d{4}|\d{9,19})([.,]\d*)?", cell))


def _columns_of(table: RawTable, role: str, given: str | None) -> list[int]:
    """The column, followed by that with the time of day if the two are apart."""
    names = [plain(name) for name in table.names]
    tiers = [[i for i, name in enumerate(names) if re.search(x, name)] for x in _NAMES[role]]
    if role == "energy":
        tiers = [[i for i in tier if not _NOT_ENERGY.search(names[i])] for tier in tiers]
    fits = holds_numbers if role == "energy" else _is_stamp
    ranked = [[i for i in tier if not _NOT_MEASURED.search(names[i])] for tier in tiers] + tiers
    fitting = ([i for i in tier if fits(table, i)] for tier in ranked)
    found = [table.find(given)] if given else next(filter(None, fitting), [])
    if len(found) != 1:
        listed = ", ".join(repr(table.names[i]) for i in (found or range(len(names)))[:30])
        cause = "several columns may be" if found else "no column was recognised as"
        raise InputError(
            f'{table.origin}: {cause} the {role}. Name it with {role} = "...", from {listed}.'
        )
    if role == "energy" or ":" in _first_cell(table, found[0]):
        return found
    beside = [i for tier in tiers for i in tier] + [found[0] + 1] * (found[0] + 1 < len(names))
    if clocks := [i for i in beside if _is_time_of_day(table, i)]:
        return [*found, clocks[0]]
    if is_dated(_first_cell(table, found[0])):
        raise table.refuse(0, found[0], "has no time of day, nor has the column after it.")
    return found


def _stamps(table: RawTable, columns: list[int], order: str | None, notes: list[str]) -> Stamps:
    stamps = read_stamps(table, columns[0], order, notes)
    if stamps.yearless:
        raise table.refuse(0, columns[0], "has no year.")
    if len(columns) == 1:
        return stamps
    return with_times(stamps, table, columns[1], table.text(columns[1]))


def _both_stamps(
    table: RawTable, found: Mapping[str, list[int]], order: str | None, notes: list[str]
) -> list[Stamps]:
    """One column may show the order of day and month that the other leaves open."""
    try:
        return [_stamps(table, found[role], order, notes) for role in ("arrival", "departure")]
    except DateOrderError:
        readings = []
        for each in () if order else ("dmy", "mdy"):
            with suppress(InputError):
                readings.append(_both_stamps(table, found, each, notes))
        if len(readings) != 1:
            raise
        return readings[0]


def _times(
    table: RawTable,
    found: Mapping[str, list[int]],
    settings: ReadSettings,
    site_zone: tzinfo,
    notes: list[str],
) -> dict[str, np.ndarray]:
    columns = (*found["arrival"], *found["departure"])
    is_filled = ~np.any([matches(table.text(each), _EMPTY) for each in columns], axis=0)
    times = {role: np.full(len(table), np.nan) for role in ("arrival", "departure")}
    if not is_filled.any():
        return times
    both = _both_stamps(table.take(np.flatnonzero(is_filled)), found, settings.date_order, notes)
    stated = stated_zone(table, columns)
    zone = (stated.zone if stated else listed_zone(table)) or site_zone
    zone = parse_zone(settings.timezone) if settings.timezone else zone
    for role, stamps in zip(times, both, strict=True):
        first, second = offsets(zone, stamps.wall)
        # In the hour that the clock repeats, a car cannot leave before it has come.
        is_second = (role == "departure") & (stamps.wall - first <= times["arrival"][is_filled])
        offset = np.where(is_second, np.minimum(first, second), first)
        if stamps.utc_offset is not None:
            offset = np.where(np.isnan(stamps.utc_offset), offset, stamps.utc_offset)
        times[role][is_filled] = stamps.wall - offset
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
