"""EnergyPlus weather files, whose columns, units and marks for no value are fixed by position."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from mem_env.errors import InputError
from mem_env.timeseries.formats.delimited import read_delimited
from mem_env.timeseries.numbers import read_numbers
from mem_env.timeseries.raw_table import RawTable
from mem_env.timeseries.read_settings import ReadSettings

_TIME_FIELDS = ("Year", "Month", "Day", "Hour", "Minute", "Source")
# Name, unit, and the value from which on a cell means "missing".
_FIELDS = (
    ("Dry Bulb Temperature", "degC", 99.9),
    ("Dew Point Temperature", "degC", 99.9),
    ("Relative Humidity", "%", 999),
    ("Atmospheric Station Pressure", "Pa", 999999),
    ("Extraterrestrial Horizontal Radiation", "Wh/m2", 9999),
    ("Extraterrestrial Direct Normal Radiation", "Wh/m2", 9999),
    ("Horizontal Infrared Radiation Intensity", "Wh/m2", 9999),
    ("Global Horizontal Radiation", "Wh/m2", 9999),
    ("Direct Normal Radiation", "Wh/m2", 9999),
    ("Diffuse Horizontal Radiation", "Wh/m2", 9999),
    ("Global Horizontal Illuminance", "lux", 999900),
    ("Direct Normal Illuminance", "lux", 999900),
    ("Diffuse Horizontal Illuminance", "lux", 999900),
    ("Zenith Luminance", "cd/m2", 9999),
    ("Wind Direction", "degrees", 999),
    ("Wind Speed", "m/s", 999),
    ("Total Sky Cover", "tenths", 99),
    ("Opaque Sky Cover", "tenths", 99),
    ("Visibility", "km", 9999),
    ("Ceiling Height", "m", 99999),
    ("Present Weather Observation", "", np.inf),
    ("Present Weather Codes", "", np.inf),
    ("Precipitable Water", "mm", 999),
    ("Aerosol Optical Depth", "", 0.999),
    ("Snow Depth", "cm", 999),
    ("Days Since Last Snowfall", "", 99),
    ("Albedo", "", 999),
    ("Liquid Precipitation Depth", "mm", 999),
    ("Liquid Precipitation Quantity", "h", 99),
)


def is_epw(text: str) -> bool:
    return re.match(r'(?is)\s*"?LOCATION"?,.*?\n"?DESIGN CONDITIONS', text[:2000]) is not None


def read_epw(text: str, origin: str) -> RawTable:
    periods = re.search(r"(?im)^DATA PERIODS, *\d+, *([1-9]\d?) *,.*$", text)
    location = text.lstrip().partition("\n")[0].rstrip(", ").split(",")
    if (
        periods is None
        or len(location) < 10
        or not re.fullmatch(r" *[-+]?1?\d(\.\d*)? *", location[-2])
    ):
        raise InputError(
            f"{origin}: an EPW file needs a LOCATION line that ends with time zone and elevation, "
            "and a DATA PERIODS line. Download it again."
        )
    # The heading takes the place of the last header line, so that line numbers stay true.
    heading = ",".join([*_TIME_FIELDS, *(name for name, _, _ in _FIELDS)])
    blank = "\n" * text.count("\n", 0, periods.start())
    table = read_delimited(blank + heading + text[periods.end() :], origin)
    if len(table.names) != len(_TIME_FIELDS) + len(_FIELDS):
        raise InputError(f"{origin}: has no weather data after its DATA PERIODS line.")

    def numbers(column: int) -> np.ndarray:
        return read_numbers(table, column, ReadSettings(decimal=".", missing=()), [])[0]

    # Hour 1 is the day's first, and minutes count to the end of a record.
    per_hour = int(periods[1])
    minutes = numbers(4) - 60 / per_hour if per_hour > 1 else np.zeros(len(table))
    columns = [*table.columns[:3], pa.array(numbers(3) - 1), pa.array(minutes)]
    for column, (_, _, absent) in enumerate(_FIELDS, len(_TIME_FIELDS)):
        if np.isinf(absent):
            columns.append(table.columns[column])
        else:
            values = numbers(column)
            columns.append(pa.array(np.where(values >= absent, np.nan, values)))
    # EnergyPlus takes radiation as a rate also where records are shorter than an hour.
    units = [unit.replace("Wh", "W") if per_hour > 1 else unit for _, unit, _ in _FIELDS]
    offset = round(float(location[-2]) * 3600)
    return replace(
        table,
        names=[name for name in table.names if name != "Source"],
        columns=columns,
        subheads=[""] * 5 + units,
        remarks=(["utc_offset_seconds"], [str(offset)]),
        typical=True,
    )
