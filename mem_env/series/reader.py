"""Read one column of a file with ISO time stamps in its first column."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mem_env.errors import InputError, suggest
from mem_env.series.decoding import file_status
from mem_env.series.intervals import Intervals
from mem_env.series.settings import ReadSettings, checked_settings
from mem_env.series.units import Unit, unit_in_label


@dataclass(frozen=True)
class Column:
    label: str
    intervals: Intervals
    unit: Unit | None
    unit_is_certain: bool = True
    typical_offset: int | None = None


@lru_cache(maxsize=8)
def _frame(path: Path, modified: int) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True)


def read_column(
    origin: Any, name: str | None, settings: ReadSettings, need_zone: bool = False
) -> Column:
    is_file = isinstance(origin, Path)
    frame = _frame(origin, file_status(origin).st_mtime_ns) if is_file else pd.DataFrame(origin)
    label = f"{origin if is_file else 'data'}, column {name!r}"
    if name is not None and name not in frame:
        raise InputError(f"{label}: not found. {suggest(name, frame.columns)}")
    index = pd.DatetimeIndex(frame.index)
    if index.tz is None:
        if settings.timezone is None:
            raise InputError(f"{label}: states no time zone. Set timezone.")
        index = index.tz_localize(settings.timezone)
    starts = index.as_unit("s").asi8
    edges = np.append(starts, 2 * starts[-1] - starts[-2])
    values = frame[name or frame.columns[0]].to_numpy(float)
    return Column(label, Intervals(edges, values), unit_in_label(name or ""))


def read_series(path: str | Path, column: str | None = None, timezone: str | None = None) -> Any:
    found = read_column(Path(path), column, checked_settings(path, timezone=timezone)).intervals
    return pd.Series(found.values, pd.to_datetime(found.edges[:-1], unit="s", utc=True))
