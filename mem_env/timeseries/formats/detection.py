"""From a file or a DataFrame to a table. A file's content decides its format, not its name."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from mem_env.errors import InputError
from mem_env.timeseries import size_limits
from mem_env.timeseries.formats.decoding import decode
from mem_env.timeseries.formats.delimited import read_delimited
from mem_env.timeseries.formats.excel import read_excel
from mem_env.timeseries.formats.json_records import is_json, read_json
from mem_env.timeseries.publishers.conventions import with_conventions
from mem_env.timeseries.publishers.epw import is_epw, read_epw
from mem_env.timeseries.publishers.nem12 import is_nem12, read_nem12
from mem_env.timeseries.raw_table import NoTableError, RawTable, unique_names

_FORMATS = "Save it as CSV, TSV, .xlsx, JSON, Parquet or EPW."


def file_table(data: bytes, origin: str, sheet: str | None, encoding: str | None) -> RawTable:
    """The table in a file's unpacked content. `origin` names the file in messages."""
    return with_conventions(_table(data, origin, sheet, encoding))


def _text_table(text: str, origin: str) -> RawTable:
    if not text or text.isspace():
        raise NoTableError(f"{origin}: is empty.")
    if text[:1000].lstrip().startswith(("<", "%PDF")):
        raise NoTableError(f"{origin}: is a web page, XML or PDF, not a table. {_FORMATS}")
    for recognises, read in ((is_json, read_json), (is_epw, read_epw), (is_nem12, read_nem12)):
        if recognises(text):
            return read(text, origin)
    return read_delimited(text, origin)


def _table(data: bytes, origin: str, sheet: str | None, encoding: str | None) -> RawTable:
    if data.startswith(b"PK\x03\x04"):
        return read_excel(data, origin, sheet)
    if data.startswith(b"PAR1"):
        return _read_parquet(data, origin)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{origin}: is an old (.xls) or a locked workbook. {_FORMATS}")
    text, used = decode(data, origin, encoding)
    table = _text_table(text, origin)
    if used == "cp1252" and encoding is None and not "".join(table.names).isascii():
        note = (
            f"{origin}: is not UTF-8 and was read as Windows-1252. Confirm with encoding = "
            '"cp1252", or name another code page if the column names look wrong.'
        )
        table = replace(table, notes=(*table.notes, note))
    return table


def _typed_table(origin: str, names: list[str], columns: list[pa.Array]) -> RawTable:
    def usable(cells: pa.Array) -> pa.Array:
        if pa.types.is_timestamp(cells.type):
            # Stamps with a zone are kept in UTC, whatever zone they are shown in.
            return cells.cast(pa.timestamp(cells.type.unit, cells.type.tz and "UTC"))
        if pa.types.is_floating(cells.type) or pa.types.is_boolean(cells.type):
            return cells.cast(pa.float64())
        try:
            return cells.cast(pa.string())
        except pa.ArrowException:  # lists and the like, which hold no series
            return pa.nulls(len(cells), pa.string())

    lines = 1 + np.arange(len(columns[0]) if columns else 0)
    return RawTable(
        origin, unique_names(names), list(map(usable, columns)), lines, [""] * len(names)
    )


def _read_parquet(data: bytes, origin: str) -> RawTable:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        size_limits.check_shape(file.metadata.num_rows, file.metadata.num_columns, origin)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        size_limits.check_bytes(sum(group.total_byte_size for group in groups), origin)
        parsed = file.read(use_threads=False)
        parsed.validate(full=True)
        columns = [cells.combine_chunks() for cells in parsed.columns]
        names = [name.replace("__index_level_0__", "index") for name in parsed.column_names]
        return _typed_table(origin, names, columns)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{origin}: the Parquet file is damaged ({error}). Write it again."
        ) from None


def frame_table(data: pd.Series | pd.DataFrame) -> RawTable:
    frame = data.to_frame(data.name or "value") if isinstance(data, pd.Series) else data
    size_limits.check_shape(*frame.shape, "data")
    parts = [(str(name), frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    if not pd.api.types.is_integer_dtype(frame.index) or frame.index.name:
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        parts = [(str(level.name or "index"), level.to_series()) for level in levels] + parts
    columns = []
    for _, values in parts:
        if isinstance(values.dtype, pd.PeriodDtype):
            values = values.dt.start_time
        if isinstance(values.dtype, pd.DatetimeTZDtype):
            values = values.dt.tz_convert("UTC")
        if values.dtype.kind not in "Mfb":
            values = values.astype(str)
        cells = pa.array(values, from_pandas=True)
        columns.append(cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells)
    return _typed_table("data", [name for name, _ in parts], columns)
