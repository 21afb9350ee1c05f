"""Series that are given beside a site's file, and the spans that several series share."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from pydantic import ValidationError

from mem_env import InputError
from mem_env.scenario.problems import explain
from mem_env.timeseries.resampling import OpenSeries
from mem_env.timeseries.series_source import SeriesSource, open_series

SeriesLike: TypeAlias = str | PathLike[str] | pd.Series | pd.DataFrame | Mapping[str, Any]
"""A file, pandas data, or the keys of an entry of `[series]`."""
Span: TypeAlias = tuple[pd.Timestamp, pd.Timestamp]


def as_keys(given: SeriesLike) -> dict[str, Any]:
    if isinstance(given, pd.Series | pd.DataFrame):
        return {"data": given}
    return dict(given) if isinstance(given, Mapping) else {"file": given}


def open_given(
    name: str, keys: Mapping[str, Any], usual_unit: str | None = None, is_level: bool = False
) -> OpenSeries:
    """Messages begin with `name`. `usual_unit` holds where neither file nor `keys` state one."""
    try:
        return open_series(SeriesSource.model_validate(keys), Path(), is_level=is_level)
    except ValidationError as error:
        key, cause = explain(error, SeriesSource)[0]
        raise InputError(f"{name}{'.' * bool(key)}{key}: {cause.rstrip('.')}.") from None
    except InputError as error:
        if usual_unit and "states no known unit" in str(error):
            return open_given(name, {**keys, "unit": usual_unit}, None, is_level)
        raise InputError(f"{name}: {error}") from None


def shared_spans(series: Iterable[OpenSeries]) -> list[Span]:
    """Where none of the dated `series` has a long gap, in order. There must be one."""
    first, *others = [each.stretches() for each in series if each.start is not None]
    for spans in others:
        overlaps = ((max(a, c), min(b, d)) for a, b in first for c, d in spans)
        first = [(start, end) for start, end in overlaps if start < end]
    return first


def coverage(series: Mapping[str, OpenSeries]) -> str:
    """What each dated series covers, for a message."""
    return "; ".join(
        f"{name} from {each.start:%Y-%m-%d %H:%M} to {each.end:%Y-%m-%d %H:%M} UTC"
        for name, each in series.items()
        if each.start is not None
    )
