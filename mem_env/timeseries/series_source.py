"""One entry of a scenario's `[series]` table, and its conversion to base units."""

import warnings
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries.intervals import HOUR, Intervals
from mem_env.timeseries.physical_units import EXAMPLES, PhysicalUnit, parse_unit
from mem_env.timeseries.read_settings import ReadSettings
from mem_env.timeseries.reader import Column, read_column
from mem_env.timeseries.resampling import OpenSeries
from mem_env.timeseries.weather_models import PvModel, WindModel


class SeriesSource(ReadSettings):
    """A column of a file, or of a DataFrame, with what is needed to read and convert it."""

    file: str | None = Field(
        default=None,
        description="CSV, TSV, Excel, Parquet or EPW file, relative to the scenario file's folder.",
    )
    column: str | None = Field(
        default=None, description="Name of the column. Optional where only one holds numbers."
    )
    unit: str | None = Field(
        default=None,
        description=f"Unit of the file's values, such as {EXAMPLES}. Optional where the file "
        "states it.",
    )
    scale: float = Field(default=1.0, description="Factor applied after conversion.")
    max_gap_h: float = Field(
        default=4.0, ge=0, description="Longest gap that is filled by interpolation, in hours."
    )
    pv: PvModel | None = Field(
        default=None,
        description="Turn irradiance on the panels' plane into PV output per unit of capacity. "
        "{} takes the defaults.",
    )
    wind: WindModel | None = Field(
        default=None,
        description="Turn wind speed into turbine output per unit of capacity. "
        "{} takes the defaults.",
    )
    data: SkipJsonSchema[Any] = Field(
        default=None,
        repr=False,
        description="A pandas Series or DataFrame in place of `file`, from Python only.",
    )

    @field_validator("file", mode="before")
    @classmethod
    def _path_as_text(cls, file: object) -> object:
        return str(file) if isinstance(file, Path) else file

    @field_validator("unit", mode="before")
    @classmethod
    def _known_unit(cls, unit: object) -> str | None:
        if unit is not None and parse_unit(str(unit)) is None:
            raise ValueError(f"{unit!r} is not a known unit. Use one such as {EXAMPLES}")
        return None if unit is None else str(unit)

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.data is not None and not isinstance(self.data, pd.Series | pd.DataFrame):
            raise ValueError("data must be a pandas Series or DataFrame; name a file with `file`")
        if (self.file is None) == (self.data is None):
            raise ValueError("give either `file` or, from Python, `data`")
        if self.pv and self.wind:
            raise ValueError("give either `pv` or `wind`")
        return self


def open_series(source: SeriesSource, folder: Path, *, is_level: bool = False) -> OpenSeries:
    """Read a source, whose file is relative to `folder`, and convert it to base units.

    With `is_level`, a column of energy holds a level in kWh, and not what flowed in each interval.
    """
    # TOML reads "data\\load.csv" as written on Windows.
    origin = source.data if source.file is None else folder / source.file.replace("\\", "/")
    column = read_column(origin, source.column, source, need_zone=True)
    unit = _unit(source, column)
    edges = column.intervals.edges
    values = column.intervals.values
    if np.isnan(values).all():
        raise InputError(f"{column.label}: has no values. Choose another column.")

    values = values * unit.factor + unit.offset
    if unit.per_interval and not is_level:
        _warn_of_meter_readings(column)
        values = values / (np.diff(edges) / HOUR)
    quantity = "energy" if unit.per_interval and is_level else unit.quantity
    for key, model, needed in (("pv", source.pv, "irradiance"), ("wind", source.wind, "speed")):
        if model is None:
            continue
        if quantity != needed:
            raise InputError(f"{column.label}: `{key}` needs {needed}, but this is {unit.name}.")
        values = model.output(values)
        quantity = "share"

    intervals = Intervals(edges, values * source.scale)
    if column.typical_offset is None:
        intervals = intervals.trimmed()
    return OpenSeries(
        column.label, quantity, unit.currency, source.max_gap_h, intervals, column.typical_offset
    )


def _warn_of_meter_readings(column: Column) -> None:
    values = column.intervals.values
    rises = np.diff(values[~np.isnan(values)])
    if len(rises) > 48 and (rises >= 0).all() and (rises > 0).mean() > 0.25:
        warnings.warn(
            f"{column.label}: was read as energy per interval, but it never falls, like a meter's "
            "running total. If it is one, give the differences between readings instead.",
            InputWarning,
            stacklevel=3,
        )


def _unit(source: SeriesSource, column: Column) -> PhysicalUnit:
    given = parse_unit(source.unit or "")
    stated = column.unit
    if given is None or stated is None:
        if unit := given or stated:
            return unit
        raise InputError(f"{column.label}: states no known unit. Set unit, such as {EXAMPLES}.")
    if given == stated and len({given.currency, stated.currency} - {None}) < 2:
        return given if given.currency else stated
    conflict = f'{column.label}: the file says {stated.name}, but unit = "{source.unit}".'
    if column.unit_is_certain:
        raise InputError(
            f"{conflict} `unit` names what the file holds, and conversion is automatic: "
            "remove it, or correct the file's header."
        )
    warnings.warn(f"{conflict} The setting is used.", InputWarning, stacklevel=3)
    return given
