"""Excel workbooks. Formulas are never run: the results that Excel saved are read."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from mem_env.errors import InputError, suggest
from mem_env.timeseries import size_limits
from mem_env.timeseries.formats.bare_lists import year_of_values
from mem_env.timeseries.formats.day_sheets import is_day_sheet, read_day_sheets
from mem_env.timeseries.formats.headings import HEAD_ROWS, NO_TABLE, Row, find_layout
from mem_env.timeseries.raw_table import NoTableError, RawTable, plain


def _text(value: object) -> str:
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    elif isinstance(value, datetime) and value.year <= 1900:
        value = value - datetime(1899, 12, 31)  # how Excel keeps 24:00
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        # A column filled by adding 1/24 drifts by fractions of a second.
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return "" if value is None else str(value).strip()


def _rows(sheet: Any, origin: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size
    width = 1
    for count, values in enumerate(sheet.iter_rows(values_only=True), 1):
        row = [_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        width = max(width, len(row))
        size_limits.check_shape(count, width, origin)
        yield row + [""] * (width - len(row))


def _read_sheet(sheet: Any, origin: str) -> RawTable | None:
    remaining = _rows(sheet, origin)
    rows = list(islice(remaining, HEAD_ROWS))
    if is_day_sheet(rows):
        return read_day_sheets([*rows, *remaining], origin, None)
    layout = find_layout(rows)
    if layout is None:
        return year_of_values([*rows, *remaining], origin, None)
    rows = [*rows[layout.first :], *remaining]
    count = len(rows) - layout.count_footer(reversed(rows))
    footer = [row for row in rows[count:] if any(row)]
    columns = [
        pa.array([row[i] if i < len(row) else "" for row in rows[:count]], pa.string())
        for i in range(len(layout.names))
    ]
    return RawTable(
        origin,
        layout.names,
        columns,
        layout.first + 1 + np.arange(count),
        layout.subheads,
        remarks=(*layout.titles, *footer),
        notes=layout.footer_notes(footer, origin),
        aliases=layout.aliases,
    )


def _read_book(book: Any, origin: str, wanted: str | None) -> RawTable:
    sheets = [s for s in book.worksheets if wanted is None or plain(s.title) == plain(wanted)]
    if wanted is not None and not sheets:
        raise InputError(f"{origin}: has no sheet {wanted!r}. {suggest(wanted, book.sheetnames)}")
    sheets.sort(key=lambda sheet: sheet.sheet_state != "visible")
    sizes = {}
    for sheet in sheets:
        head = list(islice(_rows(sheet, origin), HEAD_ROWS))
        if is_day_sheet(head):
            sizes[sheet.title] = 3
        elif layout := find_layout(head):
            # A cover sheet may hold a date or two.
            sizes[sheet.title] = min(len(head) - layout.first - layout.count_footer(head[::-1]), 3)
    titles = [title for title, size in sizes.items() if size == max(sizes.values())]
    titles = titles or [sheet.title for sheet in sheets[:1]]  # it may hold values without times
    table = _read_sheet(book[titles[0]], f"{origin}, sheet {titles[0]!r}") if titles else None
    if table is None:
        raise NoTableError(f"{origin}: {NO_TABLE}.")
    if len(titles) > 1:
        note = (
            f"{origin}: sheets {', '.join(map(repr, titles))} all hold time series, and the first "
            f'was read. Choose one with sheet = "{titles[0]}".'
        )
        table = replace(table, notes=(*table.notes, note))
    return table


def read_excel(data: bytes, origin: str, sheet: str | None) -> RawTable:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size_limits.check_bytes(sum(entry.file_size for entry in archive.infolist()), origin)
            if "[Content_Types].xml" not in archive.namelist():
                raise InputError(f"{origin}: is not an .xlsx workbook. Save it as .xlsx or CSV.")
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops.
            warnings.simplefilter("ignore", UserWarning)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            try:
                return _read_book(book, origin, sheet)
            finally:
                book.close()
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(
            f"{origin}: the archive or workbook cannot be read ({error}). Download it again."
        ) from error
