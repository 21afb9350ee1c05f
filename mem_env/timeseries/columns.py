"""One column of one or several tables, with its times and its unit."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mem_env.errors import InputError
from mem_env.timeseries.counters import ORDINARY_KW, differences
from mem_env.timeseries.intervals import Intervals
from mem_env.timeseries.merging import Part, adjoining, merge
from mem_env.timeseries.numbers import holds_numbers, read_numbers
from mem_env.timeseries.physical_units import PhysicalUnit
from mem_env.timeseries.raw_table import distinct, plain
from mem_env.timeseries.read_settings import ReadSettings
from mem_env.timeseries.stated_unit import find_in_any_unit, in_unit_of_rows, in_unit_of_sections
from mem_env.timeseries.times.axis import TimeAxis

NO_ZONE = (
    'Set timezone, such as "Europe/Berlin", "UTC", or "+01:00" for a clock without summer time.'
)


@dataclass(frozen=True)
class Column:
    name: str
    label: str  # file and column, for messages
    intervals: Intervals
    unit: PhysicalUnit | None
    unit_is_certain: bool
    zone: str | None
    typical_offset: int | None
    has_true_dates: bool  # false where a typical year was dated 2001 or 2004


def find_column(axis: TimeAxis, name: str | None) -> int:
    """The column of this name or, without one, the only column of numbers."""
    table = axis.table
    if name is not None:
        return table.find(name, axis.notes)
    others = [i for i in range(len(table.names)) if i not in axis.time_columns]
    found = others if len(others) == 1 else [i for i in others if holds_numbers(table, i)]
    # A meter's number that picks the rows is not the series.
    found = [i for i in found if i not in axis.where_columns] or found
    if len(found) == 1:
        return found[0]
    if not found:
        raise InputError(f"{table.origin}: has no column of numbers beside its times.")
    names = ", ".join(repr(table.names[i]) for i in found[:30])
    raise InputError(f"{table.origin}: has several columns. Set column to one of {names}.")


def find_columns(axes: list[TimeAxis], name: str | None) -> list[int]:
    """The column in each table. One must have the very name, and the others may scale its unit."""
    if name is None or len(axes) == 1:
        return [find_column(axis, name) for axis in axes]
    for axis in axes:
        with suppress(InputError):
            axis.table.find(name)
            return [find_in_any_unit(each.table, name, each.notes) for each in axes]
    return [find_column(axis, name) for axis in axes]


def _values(
    axis: TimeAxis, index: int, settings: ReadSettings, notes: list[str]
) -> tuple[np.ndarray, PhysicalUnit | None, bool]:
    """The value of each interval, the unit, and whether that is certain."""
    values, unit = read_numbers(axis.table, index, settings, notes, axis.time_columns)
    written = values
    certain = True
    if unit is None:
        values, unit, certain = in_unit_of_sections(axis.table, index, written)
    if not certain and (found := in_unit_of_rows(axis.table, index, written, axis.time_columns)):
        values, unit = found
    return np.append(values, np.nan)[axis.rows], unit, certain


def _kinds(axes: list[TimeAxis], settings: ReadSettings, times: np.ndarray) -> np.ndarray:
    """For the row at each of `times`, a number for the cells by which lists in `where` chose it."""
    kinds = np.zeros(len(times), np.int64)
    for name, wanted in (settings.where or {}).items():
        if not isinstance(wanted, list):
            continue
        listed = [plain(str(each)) for each in wanted]
        places = np.zeros(len(times), np.int64)
        for axis in axes:
            if name == "block" and name not in axis.table.names:
                continue
            texts, codes = distinct(axis.table.text(axis.table.find(name)))
            own = np.array([listed.index(plain(text)) for text in texts])[codes[axis.rows]]
            is_used = np.isin(axis.edges[:-1], times)
            places[np.searchsorted(times, axis.edges[:-1][is_used])] = own[is_used]
        kinds = kinds * len(listed) + places
    return kinds


def _check_same_clock(axes: list[TimeAxis]) -> None:
    for axis in axes:
        if axis.zone is None and any(other.zone for other in axes):
            raise InputError(
                f"{axis.table.origin}: states no time zone, unlike the others. {NO_ZONE}"
            )
        if axis.typical_offset is not None and any(x.typical_offset is None for x in axes):
            raise InputError(f"{axis.table.origin}: is a typical year, but the others are dated.")


def column_of(
    origin: str, axes: list[TimeAxis], name: str | None, settings: ReadSettings, notes: list[str]
) -> Column:
    """The column from each table, merged, and as differences if `settings` call it cumulative."""
    _check_same_clock(axes)
    indices = find_columns(axes, name)
    asked = name
    names = [axis.table.names[index] for axis, index in zip(axes, indices, strict=True)]
    name = name if name in names else names[0]
    label = f"{axes[0].table.origin if len(axes) == 1 else origin}, column {name!r}"
    read = [
        _values(axis, index, settings, notes) for axis, index in zip(axes, indices, strict=True)
    ]
    # The unit is that of the name that was asked for, or else the first that is stated.
    order = sorted(range(len(axes)), key=lambda i: asked not in axes[i].table.names)
    unit, certain = next((read[i][1:] for i in order if read[i][1]), (None, False))

    parts: list[Part] = []
    for axis, (values, own, _) in zip(axes, read, strict=True):
        if own and unit and not own.converts_to(unit):
            raise InputError(
                f"{label}: is in {unit.name}, but in {own.name} in {axis.table.origin}."
            )
        if own and unit and own != unit:
            values = own.convert(values, unit)
        if unit and not own:
            notes.append(f"{axis.table.origin}: states no unit, and was read in {unit.name} too.")
        ends = axis.edges[:-1] + 1 if settings.cumulative else axis.edges[1:]
        parts.append((axis.table.origin, axis.edges[:-1], ends, values))
    starts, ends, values = merge(parts, label) if len(parts) > 1 else parts[0][1:]
    if settings.cumulative:
        kinds = _kinds(axes, settings, starts)
        ordinary = ORDINARY_KW / (unit.factor if unit else 1)
        intervals = differences(starts, values, kinds, ordinary, label, notes)
    elif len(parts) > 1 and len(values):
        intervals = adjoining(starts, ends, values, label)
    else:
        intervals = Intervals(axes[0].edges, parts[0][3])
    first = axes[0]
    return Column(
        name,
        label,
        intervals,
        unit,
        certain,
        first.zone,
        first.typical_offset,
        first.has_true_dates,
    )
