"""One entry of a scenario's `[series]` table, and its conversion to base units."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries.columns import Column
from mem_env.timeseries.counter_signs import looks_like_counter
from mem_env.timeseries.intervals import HOUR, Intervals
from mem_env.timeseries.physical_units import EXAMPLES, PhysicalUnit, parse_unit
from mem_env.timeseries.read_settings import ReadSettings
from mem_env.timeseries.reader import IS_COUNTER, read_column
from mem_env.timeseries.resampling import OpenSeries
from mem_env.timeseries.weather_models import PvModel, WindModel
from mem_env.timeseries.weekdays import (
    WEEKDAYS,
    Weekday,
    WeekdayAlignment,
    first_day,
    inferred_first_weekday,
    weekday_of,
    weekly_pattern,
    with_leap_day,
)


class SeriesSource(ReadSettings):
    """A column of a file, or of a DataFrame, with what is needed to read and convert it."""

    file: str | Annotated[list[str], Field(min_length=1)] | None = Field(
        default=None,
        description="CSV, TSV, Excel, JSON, Parquet, EPW or NEM12 file, relative to the scenario "
        'file\'s folder. Several files make one series: a list, a pattern such as "meter/*.csv", '
        "a folder or a zip archive.",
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
    align_weekdays: bool | None = Field(
        default=None,
        description="Whether a typical year's days are moved by up to three, so that they keep "
        "their weekdays. Left out: the scenario's own key decides, if it has a weekly pattern.",
    )
    first_weekday: Weekday | None = Field(
        default=None,
        description="Weekday of a typical year's first day, for `align_weekdays`. Default: that "
        "of its date or, without a year, the one that its weekly pattern shows.",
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
        if isinstance(file, list | tuple):
            return [str(each) if isinstance(each, Path) else each for each in file]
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

    def paths(self, folder: Path) -> list[Path]:
        """The files, patterns and folders that `file` names, given the scenario's folder."""
        names = [self.file] if isinstance(self.file, str) else self.file or []
        # TOML reads "data\\load.csv" as written on Windows.
        return [folder / name.replace("\\", "/") for name in names]


def open_series(
    source: SeriesSource, folder: Path, *, is_level: bool = False, align_by_default: bool = False
) -> OpenSeries:
    """Read a source and convert it to base units.

    Args:
        source: The entry of the `[series]` table.
        folder: The folder that its files are relative to.
        is_level: Whether a column of energy holds a level in kWh, and not what flowed in each
            interval.
        align_by_default: What an unset `align_weekdays` means for a typical year with a weekly
            pattern. If true, its weekdays are aligned. If false, it is laid by date, with a
            warning where that changes them.
    """
    column = read_column(source.paths(folder) or source.data, source.column, source, need_zone=True)
    unit = _unit(source, column)
    edges = column.intervals.edges
    values = column.intervals.values
    if np.isnan(values).all():
        raise InputError(f"{column.label}: has no values. Choose another column.")

    if source.cumulative and not unit.per_interval:
        raise InputError(
            f"{column.label}: cumulative = true needs an energy, such as kWh, but this is "
            f"{unit.name}. Correct unit, or remove cumulative."
        )
    is_amount = unit.per_interval and not is_level
    if source.cumulative is None and is_amount and looks_like_counter(values, times=edges[:-1]):
        raise InputError(f"{column.label}: {IS_COUNTER}")

    values = values * unit.factor + unit.offset
    if is_amount:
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
    alignment = None
    is_aligned = align_by_default if source.align_weekdays is None else source.align_weekdays
    is_weather = unit.quantity in ("irradiance", "speed")
    if source.align_weekdays or (source.align_weekdays is None and not is_weather):
        alignment = _alignment(source, column, intervals, is_aligned)
    if column.typical_offset is not None:
        intervals = with_leap_day(intervals, column.typical_offset, 1)
    if alignment:
        whole = with_leap_day(alignment.series, alignment.utc_offset, 7)
        alignment = replace(alignment, series=whole)
    return OpenSeries(
        column.label,
        quantity,
        unit.currency,
        source.max_gap_h,
        intervals,
        column.typical_offset,
        alignment,
        is_aligned,
    )


def _alignment(
    source: SeriesSource, column: Column, intervals: Intervals, is_used: bool
) -> WeekdayAlignment | None:
    """How a typical year keeps its weekdays. None where it has none to keep."""
    offset = column.typical_offset
    if offset is None:
        return None
    pattern = weekly_pattern(intervals, offset)
    if pattern is None and not source.align_weekdays:
        return None
    if source.first_weekday:
        return WeekdayAlignment(intervals, offset, WEEKDAYS.index(source.first_weekday))
    if column.has_true_dates:
        return WeekdayAlignment(intervals, offset, int(weekday_of(first_day(intervals, offset))))
    if pattern is None:
        raise InputError(
            f"{column.label}: has neither a year nor a weekly pattern that tells its weekdays. "
            'Set first_weekday, such as "Monday", or remove align_weekdays.'
        )
    weekday = inferred_first_weekday(pattern)
    if is_used:
        warnings.warn(
            f"{column.label}: has no year, so the days that stand out in each week were taken "
            f'for its weekend. Confirm with first_weekday = "{WEEKDAYS[weekday]}", or name the '
            "weekday on which it begins.",
            InputWarning,
            stacklevel=3,
        )
    return WeekdayAlignment(intervals, offset, weekday)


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
