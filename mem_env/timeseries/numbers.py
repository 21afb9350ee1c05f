"""From cells to numbers: decimal and thousands marks, and marks for no value."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mem_env.timeseries.physical_units import PhysicalUnit, parse_unit
from mem_env.timeseries.raw_table import RawTable, matches
from mem_env.timeseries.read_settings import ReadSettings

_ABSENT = [
    *["", "-", "--", "---", "–", "—", "?", ".", "na", "n/a", "n.a.", "n.a", "n/e", "nan", "-nan"],
    *[
        "null",
        "none",
        "nil",
        "<na>",
        "\\n",
        "missing",
        "no data",
        "unavailable",
        "unknown",
        "n.v.",
        "k.a.",
        "n/d",
        "nd",
    ],
    *["#n/a", "#na", "#nv", "#value!", "#wert!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"],
]
_WITH_MARK = {
    mark: rf"^[-+]?(([1-9]\d{{0,2}}(\{group}\d{{3}})+|\d+)(\{mark}\d*)?|\{mark}\d+)(e[-+]?\d+)?$"
    for mark, group in (".,", ",.")
}
_PLACEHOLDERS = (-999.0, -999.9, -9999.0, -99999.0)
# Far above any power, price or count, and far enough below overflow for sums and cubes.
_LARGEST = 1e30


def read_numbers(
    table: RawTable,
    column: int,
    settings: ReadSettings,
    notes: list[str],
    time_columns: Collection[int] = (),
) -> tuple[np.ndarray, PhysicalUnit | None]:
    """A column's values, and the unit that is written in its cells, if any."""
    cells = table.columns[column]
    unit = None
    values = None
    if pa.types.is_floating(cells.type):
        values = cells.to_numpy(zero_copy_only=False)
    elif pa.types.is_string(cells.type) and (settings.decimal or _usual_mark(table)) == ".":
        values = _plain_numbers(cells)
    if values is None:
        cells, unit = _tidied(table.text(column), settings)
        mark = settings.decimal or _decimal_mark(table, column, cells, time_columns, notes)
        unreadable = ~matches(cells.fill_null("0"), _WITH_MARK[mark])
        if unreadable.any():
            raise table.refuse(
                int(unreadable.argmax()),
                column,
                f'is not a number with decimal = "{mark}" ({unreadable.sum()} such cell(s)). '
                "Correct it, or if it means no value, list it in missing = [...].",
            )
        cells = pc.replace_substring(cells, "," if mark == "." else ".", "")
        cells = pc.replace_substring(cells, mark, ".")
        values = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)

    for absent in settings.missing or ():
        if not isinstance(absent, str) or re.fullmatch(r"-?\d+(\.\d+)?", absent):
            values = np.where(values == float(absent), np.nan, values)
    if (huge := np.abs(values) > _LARGEST).any():
        cause = "is infinite or too large. Correct it, or leave the cell empty."
        raise table.refuse(int(huge.argmax()), column, cause)
    if settings.missing is None and (odd := np.isin(values, _PLACEHOLDERS)).any():
        row = int(odd.argmax())
        notes.append(
            f"{table.origin}, {table.place(row)}, column {table.names[column]!r}: {values[row]:g} "
            f"was read as a number. If it means no value, set missing = [{values[row]:g}]; "
            "if not, missing = []."
        )
    return values, unit


def holds_numbers(table: RawTable, column: int) -> bool:
    """Whether most of a column's filled cells look like numbers."""
    if pa.types.is_timestamp(table.columns[column].type):
        return False
    cells = _tidied(table.text(column), ReadSettings())[0].drop_null()
    return bool(matches(cells, "|".join(_WITH_MARK.values())).sum() > len(cells) / 2)


def _usual_mark(table: RawTable) -> str | None:
    return "." if table.separator in (",", None) else None


def _plain_numbers(cells: pa.Array) -> np.ndarray | None:
    try:
        return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def _tidied(cells: pa.Array, settings: ReadSettings) -> tuple[pa.Array, PhysicalUnit | None]:
    """Cells with only digits, signs and marks left of a number, and null for no value."""
    cells = pc.utf8_lower(cells)
    absent = _ABSENT + [mark.lower() for mark in settings.missing or () if isinstance(mark, str)]
    cells = pc.if_else(pc.is_in(cells, pa.array(absent)), pa.scalar(None, pa.string()), cells)
    if not matches(cells, r"[^-+.,0-9]|\d-$").any():
        return cells, None
    suffix = re.fullmatch(r"[-+−\d.,\s']*\d\s*(\D.*)", cells.drop_null()[0].as_py()[:100])
    unit = parse_unit(suffix[1]) if suffix else None
    if suffix and unit:
        # Every cell must end in the same unit: "2 kW" below "1500 W" stays unreadable.
        ending = r"\s*\Q" + suffix[1] + r"\E$"
        cells = pc.replace_substring_regex(cells, ending, "")
    for pattern, replacement in (
        (r'^="?|[\s\xa0]*[€£$][\s\xa0]*', ""),
        ("[−–]", "-"),
        (r"[ '’\xa0\x{202f}\x{2009}](\d{3})\b", r"\1"),
        (r"^\(([\d.,]+)\)$", r"-\1"),
        (r"^([\d.,]+)-$", r"-\1"),
    ):
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells, unit


def _evidence(cells: pa.Array) -> tuple[int, int]:
    """How many cells read only with a decimal point, and only with a decimal comma."""
    point, comma = (matches(cells, _WITH_MARK[mark]) for mark in ".,")
    return int((point & ~comma).sum()), int((comma & ~point).sum())


def _decimal_mark(
    table: RawTable, column: int, cells: pa.Array, time_columns: Collection[int], notes: list[str]
) -> str:
    points, commas = _evidence(cells)
    if points or commas:
        return "." if points >= commas else ","
    marked = matches(cells, r"^[-+]?\d+[.,]\d+$")
    if not marked.any():
        return "."
    row = int(marked.argmax())
    seen = "." if "." in cells[row].as_py() else ","
    if seen == _usual_mark(table):
        return seen

    # Every mark has three digits after it, as in 1.234. The other columns may tell.
    for other in set(range(len(table.names))) - {column, *time_columns}:
        more = _evidence(_tidied(table.text(other, 5000), ReadSettings())[0])
        points += more[0]
        commas += more[1]
    if bool(points) != bool(commas):
        return "." if points else ","
    doubt = "may have a decimal or a thousands mark."
    # Lists with semicolons come from countries that write a decimal comma.
    always_three_digits = marked.sum() == len(cells) - cells.null_count
    if (seen == "," and table.separator == ";") or (
        seen == "." and table.separator != ";" and always_three_digits
    ):
        advice = f'It was read as a decimal mark. Confirm with decimal = "{seen}".'
        notes.append(str(table.refuse(row, column, f"{doubt} {advice}")))
        return seen
    raise table.refuse(row, column, f'{doubt} Set decimal = "." or decimal = ",".')
