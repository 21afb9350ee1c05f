"""Two days of known values, laid out day by day."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mem_env.errors import InputError
from mem_env.timeseries.reader import read_series
from mem_env.timeseries.series_source import SeriesSource, open_series

INDEX = pd.date_range("2024-05-13", periods=48, freq="h", tz="UTC")
VALUES = np.arange(48) * 3 % 7 + 1


def block(day, unit, factor=1):
    rows = [f"{INDEX[i]:%Y-%m-%d %H:%M};{VALUES[i] * factor}" for i in range(48)]
    return [f"Unit: {unit}", "time;value", *rows[24 * day : 24 * day + 24], ""]


def with_unit_row(day, unit, factor=1):
    return ["time;value", f";{unit}", *block(day, unit, factor)[2:]]


def across(day, unit, factor=1, labels=range(1, 25)):
    cells = ";".join(map(str, VALUES[24 * day : 24 * day + 24] * factor))
    heading = "Hour;" + ";".join(map(str, labels))
    return [f"Use on 2024-05-{13 + day}", f"Unit: {unit}", heading, f"value;{cells}", ""]


def down(day, unit, factor=1):
    title, *rows = block(day, unit, factor)
    return [f"Use on 2024-05-{13 + day}", title, *(row.split(" ")[-1] for row in rows)]


def check(path, unit="kWh", **settings):
    series = read_series(path, timezone="UTC", **settings)
    assert list(series.index) == list(INDEX)
    np.testing.assert_allclose(series, VALUES)
    assert series.attrs["unit"] == unit


@pytest.mark.parametrize("lay", [block, with_unit_row, across, down])
def test_each_block_has_its_own_unit(write, lay):
    check(write(lay(0, "kWh") + lay(1, "Wh", 1000)))
    for other in ("kW", "m3"):
        with pytest.raises(InputError, match="are in kWh and in"):
            read_series(write(lay(0, "kWh") + lay(1, other)), timezone="UTC")


def test_chosen_block_has_its_unit_and_a_silent_one_that_before(write):
    path = write(block(0, "kWh", 5) + block(0, "Wh") + block(1, "")[1:])
    check(path, "Wh", where={"block": [2, 3]})


@pytest.mark.parametrize("title", ["Day 2024-05-{}", "Tag {}.05.2024", "2024-05-{}"])
def test_dated_title_is_no_row(write, title):
    lines = [line for day in (0, 1) for line in (title.format(13 + day), *block(day, "kWh"))]
    check(write(lines))
    check(write([line for line in lines if "Unit" not in line]), None)


def test_hours_across_as_spans(write):
    labels = [f"{hour:02}-{hour + 1:02}" for hour in range(24)]
    check(write(across(0, "kWh", 1, labels) + across(1, "kWh", 1, labels)))


def test_date_with_a_list_of_its_hours(write):
    days = {f"2024-05-{13 + day}": row.tolist() for day, row in enumerate(VALUES.reshape(2, 24))}
    check(write(json.dumps(days)), None)
    check(write(json.dumps([{"date": day, "values": row} for day, row in days.items()])), None)


@pytest.mark.parametrize(
    "line", ["Jednotka: kWh", "Unità di misura: kWh", "Verbrauch in kWh (Stand: Mai)"]
)
def test_unit_in_a_line(write, line):
    check(write([line, *block(0, "")[1:-1], *block(1, "")[2:]]))


@pytest.mark.parametrize("is_aligned", [True, False])
def test_leap_year_without_its_leap_day(is_aligned):
    index = pd.date_range("2020-01-01", "2020-12-31 23:00", freq="h", tz="UTC")
    data = pd.Series(index.day_of_week if is_aligned else index.day, index, name="kW")
    data = data.drop(data["2020-02-29":"2020-02-29"].index)
    source = SeriesSource(data=data, typical_year=True, align_weekdays=is_aligned)
    days = pd.date_range("2024-02-20", periods=20, tz="UTC")
    laid = open_series(source, Path()).on_grid(days[0], pd.Timedelta("24h"), 20)
    expected = days.day_of_week if is_aligned else np.minimum(days.day, 28)
    np.testing.assert_allclose(laid, expected)
