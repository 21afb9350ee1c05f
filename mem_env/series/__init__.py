"""Time series from files as they were downloaded, and their way onto a scenario's time grid."""

from mem_env.series.decoding import decode_text
from mem_env.series.grid import OpenSeries
from mem_env.series.reader import read_series
from mem_env.series.source import SeriesSource, open_series

__all__ = ["OpenSeries", "SeriesSource", "decode_text", "open_series", "read_series"]
