"""Time series from files as they were downloaded, and their way onto a scenario's time grid."""

from mem_env.series.decoding import decode_text
from mem_env.series.grid import OpenSeries
from mem_env.series.reader import read_series
from mem_env.series.source import SeriesSource, open_series
from mem_env.series.summary import ColumnSummary, FileSummary, inspect_file

__all__ = [
    "ColumnSummary",
    "FileSummary",
    "OpenSeries",
    "SeriesSource",
    "decode_text",
    "inspect_file",
    "open_series",
    "read_series",
]
