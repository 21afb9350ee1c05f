"""CSV and its kin."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.csv

from mem_env.errors import InputError
from mem_env.timeseries import size_limits
from mem_env.timeseries.formats.bare_lists import is_bare_list, year_of_values
from mem_env.timeseries.formats.day_sheets import is_day_sheet, read_day_sheets
from mem_env.timeseries.formats.headings import HEAD_ROWS, NO_TABLE, Row, TableLayout, find_layout
from mem_env.timeseries.raw_table import NoTableError, RawTable
from mem_env.timeseries.times.spelling import is_dated

_MAX_FOOTER_LINES = 2000


def _rows(
    lines: Iterable[str], separator: str, origin: str, first: int = 1
) -> Iterator[tuple[int, Row]]:
    """Each row with the line on which it begins."""
    if separator == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = first
    try:
        for row in reader:
            yield line, row
            line = first + reader.line_num
    except csv.Error:
        raise InputError(
            f"{origin}, line {line}: a cell does not end. Look for an unclosed quotation mark."
        ) from None


def _trimmed(row: Row) -> Row:
    return [cell.strip().strip("\"'\ufeff") for cell in row]


def _lines_from_end(text: str, start: int) -> Iterator[str]:
    end = len(text)
    while end > start:
        begin = max(text.rfind("\n", start, end) + 1, start)
        yield text[begin:end]
        end = begin - 1


def _detect(head: list[str], origin: str) -> tuple[str, TableLayout, int]:
    """The separator under which most rows have a date, the layout, and the data's first line."""
    found: list[tuple[str, TableLayout, int]] = []
    sample = "".join(head)
    for separator in ";\t,| ":
        if separator not in sample or (separator == " " and found):
            continue
        numbered = list(_rows(head, separator, origin))
        size_limits.check_shape(1, max(len(row) for _, row in numbered), origin)
        layout = find_layout([_trimmed(row) for _, row in numbered])
        if layout is None:
            continue
        line, row = numbered[layout.first]
        # Spaces also stand within dates, so they separate only where the heading agrees.
        if separator != " " or (layout.named and len(row) == len(layout.names)):
            found.append((separator, layout, line))
    if not found:
        raise NoTableError(f"{origin}: {NO_TABLE}, separated by commas, semicolons or tabs.")
    return max(found, key=lambda entry: (entry[1].dated_rows, entry[1].named))


def _regular_columns(body: bytes, separator: str, width: int, rows: int) -> list[pa.Array] | None:
    """The fast way, for a table with one full row on each line."""
    names = [str(i) for i in range(width)]
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return [cells.combine_chunks() for cells in parsed.columns] if len(parsed) == rows else None


def _is_title(row: Row, layout: TableLayout) -> bool:
    """Comments and the titles between blocks may have any number of cells."""
    time = row[layout.time].strip() if layout.time < len(row) else ""
    has_time = time[:1].isdigit() or is_dated(time)
    return bool(row) and (row[0].startswith("#") or (bool(time) and not has_time))


def _ragged_columns(
    body: bytes, separator: str, layout: TableLayout, first: int, origin: str
) -> tuple[list[pa.Array], np.ndarray, list[int]]:
    """The columns, each row's line, and the lines that have fewer cells than most."""
    width = len(layout.names)
    rows = _rows(io.TextIOWrapper(io.BytesIO(body), "utf-8"), separator, origin, first)
    blocks: list[list[pa.Array]] = [[] for _ in range(width)]
    lines: list[int] = []
    widths: list[int] = []
    while block := list(islice(rows, 20_000)):
        for line, row in block:
            if len(row) > width and "".join(row[width:]).strip() and not _is_title(row, layout):
                hint = " Put numbers that hold a comma in quotes." if separator == "," else ""
                raise InputError(
                    f"{origin}, line {line}: has {len(row)} cells, but the table has {width} "
                    f"columns.{hint} Remove or name the extra cells."
                )
            if any(cell.count("\n") > 1 and separator in cell for cell in row if "\n" in cell):
                raise InputError(f"{origin}, line {line}: a quotation mark is not closed.")
        cells = zip_longest([""] * width, *(row[:width] for _, row in block), fillvalue="")
        for column, values in zip(blocks, cells, strict=True):
            column.append(pa.array(values[1:], pa.string()))
        lines += [line for line, _ in block]
        widths += [
            width if len(row) < width and _is_title(row, layout) else len(row) for _, row in block
        ]
    usual = min(int(np.median(widths)), width)
    short = [line for line, count in zip(lines, widths, strict=True) if 1 < count < usual]
    return [pa.concat_arrays(column) for column in blocks], np.array(lines), short


def read_delimited(text: str, origin: str) -> RawTable:
    size_limits.check_shape(text.count("\n"), 1, origin)
    head = [line[0] for line in islice(re.finditer(r".*\n|.+", text), HEAD_ROWS)]
    if is_bare_list(head):
        cells = [[line.strip().strip('";')] for line in text.split("\n")]
        # A comma that separates nothing is a decimal mark, as in lists with semicolons.
        separator = ";" if any("," in line for line in head[-20:]) else ","
        if table := year_of_values(cells, origin, separator):
            return table
    separators = [mark for mark in ";\t," if mark in "".join(head)]
    for separator in separators:
        if is_day_sheet([_trimmed(row) for _, row in _rows(head[:60], separator, origin)]):
            return read_day_sheets(_all_rows(text, separator, origin), origin, separator)
    try:
        return _dated_table(text, head, origin)
    except NoTableError:
        for separator in separators[:1]:
            if table := year_of_values(_all_rows(text, separator, origin), origin, separator):
                return table
        raise


def _all_rows(text: str, separator: str, origin: str) -> list[Row]:
    size_limits.check_cells(text.count(separator), origin)
    rows = [_trimmed(row) for _, row in _rows(io.StringIO(text), separator, origin)]
    size_limits.check_shape(len(rows), max(map(len, rows)), origin)
    return rows


def _dated_table(text: str, head: list[str], origin: str) -> RawTable:
    separator, layout, first = _detect(head, origin)
    start = sum(map(len, head[: first - 1]))

    def cells(line: str) -> Row:
        return _trimmed(next(_rows([line], separator, origin), (0, []))[1])

    tail = list(islice(_lines_from_end(text, start), _MAX_FOOTER_LINES))
    tail = tail[: layout.count_footer(map(cells, tail))]
    footer = [row for line in reversed(tail) if any(row := cells(line))]
    end = len(text) - sum(len(line) + 1 for line in tail)
    if end <= start:
        raise NoTableError(f"{origin}: {NO_TABLE}.")
    body = text[start : end + 1].encode(errors="replace")

    count = text.count("\n", start, end) + 1
    width = len(layout.names)
    size_limits.check_shape(count, width, origin)
    columns = _regular_columns(body, separator, width, count) if separator != " " else None
    lines = first + np.arange(count)
    notes = layout.footer_notes(footer, origin)
    if columns is None:
        columns, lines, short = _ragged_columns(body, separator, layout, first, origin)
        if short:
            notes += (
                f"{origin}, line {short[0]}: has fewer cells than the other rows ({len(short)} "
                "such row(s)), and the last columns were taken as empty. Check that it is whole.",
            )
    return RawTable(
        origin,
        layout.names,
        columns,
        lines,
        layout.subheads,
        remarks=(*layout.titles, *footer),
        separator=separator,
        notes=notes,
        aliases=layout.aliases,
    )
