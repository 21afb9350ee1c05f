"""The unit that a file states for a column: in its heading, another column, or the lines around."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from mem_env.errors import InputError
from mem_env.timeseries.numbers import holds_numbers
from mem_env.timeseries.physical_units import (
    RATE_NAME,
    PhysicalUnit,
    parse_unit,
    unit_in_label,
    unit_in_suffix,
)
from mem_env.timeseries.raw_table import RawTable, distinct, plain

_UNIT_WORD = (
    r"units?(ofmeasure(ment)?)?|uom|(unit[eéàa]|unidade?)(d[ei](mesure|misura|medida))?"
    r"|(ma(ss|ß)|mess)?einheit|(meet)?eenheid|(måle|mått)?enhe[dt]|(mitta)?yksikkö(tyyppi)?"
    r"|jednostka(miary)?|(m[eě]rná)?jednotka|mértékegység"
)
_VALUE_NAME = re.compile(r"(?i)val(ue|eur|or)|wert|waarde|volum|quantit|usage|consum|state$")
_NUMBER_NAME = re.compile(
    r"(?i:(?<![a-z])(id|no|nr|number|code|ean|mprn|mpan)(?![a-z]))|[a-z]I[dD]$"
)
# The codes of active energy in IEC 62056-61, by which meters name their registers.
_OBIS_ENERGY = re.compile(r"(?<![\d.])[12]\.(8\.\d|29\.0)(?![\d.])")


def stated_unit(table: RawTable, column: int) -> tuple[PhysicalUnit | None, bool]:
    """A column's unit, and whether the file states it for this very column."""
    name = table.names[column]
    subhead = table.subheads[column]
    remarks = [", ".join(filter(None, row)) for row in table.remarks]
    word = re.escape(name)
    own = rf"(?i)(?<!\w){word}(?::(.*)|( in [^\s,]+))|^[#\s]*{word}\s*[:=](.*)"
    legends = ["".join(match.groups("")) for line in remarks if (match := re.search(own, line))]
    found = parse_unit(subhead) or next(
        filter(None, map(unit_in_label, [name, subhead, *legends])), None
    )
    if found or legends or subhead:
        return found or unit_in_suffix(name), found is not None
    if re.search(r"[\[(]", name):  # it has a unit of its own, though not one that converts
        return None, False
    # A line with a colon gives one fact, such as a rated power, unless that is an aside.
    lines = (re.sub(r"(?i)\([^()]*[:=][^()]*\)|^\W*(note|hinweis) ?:", "", x) for x in remarks)
    titles = {unit_in_label(line) for line in lines if not re.search("[:=]", line)} - {None}
    found = unit_in_suffix(name) or _in_metadata(table, name)
    found = found or (titles.pop() if len(titles) == 1 else None)
    return found or (parse_unit("kWh") if _OBIS_ENERGY.search(name) else None), False


def _units_of_sections(table: RawTable, column: int) -> list[tuple[PhysicalUnit | None, bool]]:
    """As `stated_unit`, for each section. One that says nothing goes on in the unit before it."""
    units = [stated_unit(table, column)]
    for section in table.sections:
        subheads = [section.subheads.get(name, "") for name in table.names]
        own = replace(table, remarks=section.titles, subheads=subheads)
        found = stated_unit(own, column)
        is_stated = found[0] or subheads[column] or own.facts(_UNIT_WORD)
        units.append(found if is_stated else units[-1])
    return units


def in_unit_of_sections(
    table: RawTable, column: int, values: np.ndarray
) -> tuple[np.ndarray, PhysicalUnit | None, bool]:
    """The values in the first filled section's unit, that unit, and whether it is certain."""
    if not table.sections:
        return values, *stated_unit(table, column)
    units = _units_of_sections(table, column)
    places = np.searchsorted([each.first_line for each in table.sections], table.lines, "right")
    used = np.unique(places[~np.isnan(values)])
    first, certain = next((units[place] for place in used if units[place][0]), (None, False))
    for own in {units[place][0] for place in used} - {first}:
        rows = np.isin(places, [place for place in used if units[place][0] == own])
        if own is None or first is None or not own.converts_to(first):
            sides = " and in ".join(x.name if x else "no known unit" for x in (first, own))
            raise InputError(
                f"{table.origin}, {table.place(int(rows.argmax()))}: the blocks of column "
                f"{table.names[column]!r} are in {sides}. Keep those of one unit, or state each."
            )
        values = np.where(rows, own.convert(values, first), values)
    return values, first, certain


def apart_from_scale(name: str) -> tuple[object, ...]:
    """What "Load (kWh)" and "Load (Wh)" have in common, and "Load (kW)" has not."""
    unit = unit_in_label(name) or unit_in_suffix(name)
    if unit is None:
        return (plain(name),)
    words = [word for word in re.split(r"[\s_,\[\]()]+", name) if parse_unit(word) != unit]
    return plain("".join(words)), unit.quantity, unit.per_interval, unit.currency


def find_in_any_unit(table: RawTable, name: str, notes: tuple[str, ...] = ()) -> int:
    """The column of this name, or else the one that differs from it in the unit's scale only."""
    try:
        return table.find(name, notes)
    except InputError:
        wanted = apart_from_scale(name)
        found = [i for i, own in enumerate(table.names) if apart_from_scale(own) == wanted]
        if len(found) != 1:
            raise
        return found[0]


def _fits(unit: PhysicalUnit | None, name: str) -> bool:
    """Beside a price, "MWh" is what is priced."""
    return unit is not None and not (unit.quantity == "power" and RATE_NAME.search(name))


def _in_metadata(table: RawTable, name: str) -> PhysicalUnit | None:
    stated = table.facts(_UNIT_WORD)
    units = {parse_unit(text) or unit_in_label(text) for text in stated if text != "1"} - {None}
    unit = units.pop() if len(units) == 1 else None
    return unit if _fits(unit, name) and not _NUMBER_NAME.search(name) else None


def _described_column(table: RawTable, unit_column: int, times: frozenset[int]) -> int | None:
    """The column of numbers that a column of units belongs to."""
    stem = re.sub(f"[.]?({_UNIT_WORD})$", "", plain(table.names[unit_column]))
    sample = table.take(np.arange(min(len(table), 200)))
    ranks = {
        column: (
            not (stem and plain(name).startswith(stem)),
            abs(column - unit_column) > 1,
            not _VALUE_NAME.search(name),
            len(distinct(sample.text(column))[0]) == 1,  # such as a meter's number
            abs(column - unit_column + 0.25),
        )
        for column, name in enumerate(table.names)
        if column not in (unit_column, *times)
        and not _NUMBER_NAME.search(name)
        and holds_numbers(sample, column)
    }
    return min(ranks, key=lambda column: ranks[column], default=None)


def in_unit_of_rows(
    table: RawTable, column: int, values: np.ndarray, times: frozenset[int]
) -> tuple[np.ndarray, PhysicalUnit] | None:
    """Where another column gives each row's unit: the values in the first row's, and that unit."""
    for other, name in enumerate(table.names):
        if other in (column, *times) or not pa.types.is_string(table.columns[other].type):
            continue
        is_named = re.search(f"({_UNIT_WORD})$", plain(name)) is not None

        def parse(text: str, is_named: bool = is_named) -> PhysicalUnit | None:
            # A "Unit" may also be a machine or a flat, such as 1 or C.
            is_unit = len(text) > 1 or (is_named and text in ("W", "%"))
            return (parse_unit(text) or unit_in_label(text)) if is_unit else None

        if not any(parse(text[:100]) for text in set(table.text(other, 12).to_pylist())):
            continue
        if _described_column(table, other, times) != column:
            continue
        texts, codes = distinct(table.text(other))
        used = [code for code in dict.fromkeys(codes[~np.isnan(values)]) if texts[code]]
        units = {code: parse(texts[code][:100]) for code in used}
        first = next(filter(None, units.values()), None)
        if first is None or not _fits(first, table.names[column]):
            continue
        for code, unit in units.items():
            if unit is None or not unit.converts_to(first):
                cause = f"does not convert to {first.name}. Keep one kind of row with where."
                raise table.refuse(int((codes == code).argmax()), other, cause)
            if unit != first:
                values = np.where(codes == code, unit.convert(values, first), values)
        return values, first
    return None
