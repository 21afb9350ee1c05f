"""From a source to a scenario's grid. Expected values are worked out by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries.series_source import SeriesSource, open_series

START = pd.Timestamp("2024-01-01", tz="UTC")
HOUR = pd.Timedelta("1h")
NAN = np.nan


def opened(values, freq="h", name="value", start=START, **settings):
    data = pd.Series(values, pd.date_range(start, periods=len(values), freq=freq), name=name)
    return open_series(SeriesSource(data=data, **settings), Path())


@pytest.mark.parametrize(
    ("unit", "value", "expected", "quantity", "currency"),
    [
        ("MW", 2, 2000, "power", None),
        ("W", 500, 0.5, "power", None),
        ("kWh", 5, 20, "power", None),
        ("MWh per interval", 1, 4000, "power", None),
        ("GJ", 0.9, 1000, "power", None),
        ("EUR/MWh", 80, 0.08, "price", "EUR"),
        ("£/MWh", 80, 0.08, "price", "GBP"),
        ("ct/kWh", 30, 0.3, "price", None),
        ("EUR/MW/h", 12, 0.012, "price", "EUR"),
        ("K", 293.15, 20, "temperature", None),
        ("°F", 212, 100, "temperature", None),
        ("%", 40, 0.4, "share", None),
        ("W/m²", 800, 0.8, "irradiance", None),
        ("Wh/m2", 200, 0.8, "irradiance", None),
        ("km/h", 36, 10, "speed", None),
        ("gCO2eq/kWh", 350, 0.35, "carbon", None),
    ],
)
def test_units_at_quarter_hours(unit, value, expected, quantity, currency):
    for settings in ({"unit": unit}, {"name": f"value [{unit}]"}):
        series = opened([value] * 4, "15min", **settings)
        assert series.on_grid(START, HOUR, 1) == pytest.approx([expected])
        assert (series.quantity, series.currency) == (quantity, currency)


def test_unit_from_a_suffix_and_scale():
    assert opened([2, 2], name="load_mw", scale=0.5).on_grid(START, HOUR, 1) == [1000]
    assert opened([2, 2], name="load_k_w").on_grid(START, HOUR, 1) == [2]
    assert opened([2, 2], name="price_eur_per_mwh").quantity == "price"


def test_missing_or_conflicting_unit():
    for name in ("load", "cost_per_kwh", "meter (1)"):
        with pytest.raises(InputError, match="Set unit"):
            opened([1, 1], name=name)
    for name, unit in (("load [MW]", "kW"), ("load [kWh]", "kW"), ("p [EUR/MWh]", "GBP/MWh")):
        with pytest.raises(InputError, match=f'the file says .*unit = "{unit}"'):
            opened([1, 1], name=name, unit=unit)
    with pytest.warns(InputWarning, match="The setting is used"):
        assert opened([1, 1], name="load_kw", unit="MW").on_grid(START, HOUR, 1) == [1000]


def test_resampling_conserves_energy():
    series = opened([4, 8, 0], unit="kW")
    assert list(series.on_grid(START, HOUR / 2, 6)) == [4, 4, 8, 8, 0, 0]
    assert series.on_grid(START, 1.5 * HOUR, 2) == pytest.approx([8 / 1.5, 4 / 1.5])
    assert list(series.on_grid(START + HOUR / 4, HOUR, 2)) == [5, 6]


def test_energy_per_interval_where_the_step_changes():
    index = pd.date_range(START, periods=8, freq="h")
    index = index.append(pd.date_range(START + 8 * HOUR, periods=8, freq="15min"))
    series = open_series(SeriesSource(data=pd.Series(1.0, index), unit="kWh"), Path())
    assert list(series.on_grid(START, HOUR, 10)) == [1] * 8 + [4] * 2


def test_monthly_energy():
    series = opened([744, 696, 744, 720], "MS", unit="kWh")
    assert series.end == pd.Timestamp("2024-05-01", tz="UTC")
    assert set(series.on_grid(START, 24 * HOUR, 121)) == {1}


def test_gaps():
    series = opened([NAN, 0, NAN, NAN, 3, 4, NAN, NAN, NAN, 8, 9, NAN], unit="kW", max_gap_h=2)
    assert (series.start, series.end) == (START + HOUR, START + 11 * HOUR)
    assert list(series.on_grid(START + 4 * HOUR, HOUR, 2)) == [3, 4]
    with pytest.warns(InputWarning, match=r"filled 2 missing value\(s\) in 1 gap") as caught:
        assert list(series.on_grid(START + HOUR, HOUR, 5)) == [0, 1, 2, 3, 4]
    assert len(caught) == 1
    with pytest.raises(InputError, match=r"2024-01-01 06:00 to 2024-01-01 09:00.*max_gap_h"):
        series.on_grid(START + 5 * HOUR, HOUR, 2)
    with pytest.raises(InputError, match="has values from 2024-01-01 01:00 to 2024-01-01 11:00"):
        series.on_grid(START + 10 * HOUR, HOUR, 2)
    for first, last, hours in ((4, 5, (1, 6)), (9, 10, (9, 11))):
        span = series.usable_span(START + first * HOUR, START + last * HOUR)
        assert span == tuple(START + hour * HOUR for hour in hours)


@pytest.mark.parametrize("start", ["2019-01-01", "2018-07-15", "2020-01-01"])
def test_typical_year_is_laid_by_date(start):
    def code(index):
        return index.month * 10_000 + index.day * 100 + index.hour

    end = pd.Timestamp(start) + pd.DateOffset(years=1)
    year = pd.date_range(start, end, freq="h", inclusive="left")
    source = SeriesSource(
        data=pd.Series(code(year), year), unit="kW", timezone="-08:00", typical_year=True
    )
    series = open_series(source, Path())
    assert (series.start, series.end) == (None, None)

    target = pd.date_range("2023-02-01", "2024-08-01", freq="h", tz="-08:00")
    expected = code(target).to_numpy()
    if not start.startswith("2020"):
        expected = np.where(expected // 100 == 229, expected - 100, expected)
    np.testing.assert_array_equal(series.on_grid(target[0], HOUR, len(target)), expected)
    first, last = series.usable_span(START, START + HOUR)
    assert min(START - first, last - START) > pd.Timedelta(days=365)


def test_pv_from_irradiance():
    series = opened([-2, 500, 1400], unit="W/m2", pv={"performance_ratio": 0.8})
    assert series.quantity == "share"
    assert series.on_grid(START, HOUR, 3) == pytest.approx([0, 0.4, 1])
    with pytest.raises(InputError, match="`pv` needs irradiance"):
        opened([1, 1], unit="kW", pv={})


def test_wind_power_is_averaged_after_the_curve():
    # The hub sees twice the measured speed: 2, 6, 14 and 26 m/s.
    series = opened([1, 3, 7, 13], unit="m/s", wind={"hub_height_m": 40, "shear": 0.5})
    assert series.on_grid(START, HOUR, 4) == pytest.approx([0, 189 / 1701, 1, 0])
    assert series.on_grid(START, 4 * HOUR, 1) == pytest.approx([(1 / 9 + 1) / 4])


def test_file_needs_a_zone_and_values(write):
    path = write("time,load [kW],spare [kW]\n2024-01-01 01:00,1,\n2024-01-01 02:00,2,")
    with pytest.raises(InputError, match=r"site\.csv.*Set timezone"):
        open_series(SeriesSource(file="site.csv", column="load"), path.parent)
    known = {"file": "site.csv", "timezone": "Europe/Paris"}
    assert open_series(SeriesSource(column="load", **known), path.parent).start == START
    with pytest.raises(InputError, match="has no values"):
        open_series(SeriesSource(column="spare", **known), path.parent)


@pytest.mark.parametrize(
    "settings",
    [
        {"file": None},
        {"data": pd.Series([1.0])},
        {"file": None, "data": "site.csv"},
        {"unit": "horses"},
        {"timezone": "Mars/Olympus"},
        {"scale": NAN},
        {"pv": {}, "wind": {}},
        {"wind": {"rated_m_per_s": 30}},
        {"colum": "load"},
    ],
)
def test_invalid_source(settings):
    with pytest.raises(ValidationError):
        SeriesSource(**{"file": "site.csv", **settings})


def test_schema_describes_every_key_but_data():
    schema = SeriesSource.model_json_schema()
    assert schema["properties"].keys() == SeriesSource.model_fields.keys() - {"data"}
    for model in (schema, *schema["$defs"].values()):
        assert all(key["description"] for key in model["properties"].values())
