"""An office's typical year must stay closed at weekends, in whichever year it is used."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries.series_source import SeriesSource, open_series

HOUR = pd.Timedelta("1h")
TARGET = pd.date_range("2023-06-01", "2025-02-01", freq="h", tz="-05:00")


def office(index, saturday=10):
    is_open = (index.hour >= 8) & (index.hour < 18)
    return np.where(is_open, np.array([50] * 5 + [saturday, 10])[index.day_of_week], 10)


def source(year=2017, dated=True, load=office, **settings):
    index = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h")
    times = index if dated else index.strftime("%m-%d %H:%M")
    data = pd.DataFrame({"time": times, "load [kW]": load(index)})
    return SeriesSource(data=data, timezone="-05:00", typical_year=True, **settings)


def laid(series, index=TARGET):
    return series.on_grid(index[0], HOUR, len(index))


@pytest.mark.parametrize(("key", "default"), [(True, False), (None, True)])
@pytest.mark.parametrize("year", [2017, 2020])
def test_weekdays_are_kept(year, key, default):
    series = open_series(source(year, align_weekdays=key), Path(), align_by_default=default)
    np.testing.assert_array_equal(laid(series), office(TARGET))


@pytest.mark.parametrize("saturday", [10, 30, 50])
@pytest.mark.parametrize(("year", "first"), [(2017, "Sunday"), (2014, "Wednesday")])
def test_weekend_of_a_year_without_dates_is_found(year, first, saturday):
    given = source(year, False, lambda index: office(index, saturday))
    with pytest.warns(InputWarning, match=f'first_weekday = "{first}"'):
        series = open_series(given, Path(), align_by_default=True)
    np.testing.assert_array_equal(laid(series), office(TARGET, saturday))


def test_days_move_by_three_at_most():
    given = source(
        2017, False, lambda i: i.day_of_year, align_weekdays=True, first_weekday="Sunday"
    )
    index = pd.date_range("2025-02-01", "2025-12-01", freq="h", tz="-05:00")
    # 2025 begins on a Wednesday, which is the fourth day of 2017.
    np.testing.assert_array_equal(laid(open_series(given, Path()), index), index.day_of_year + 3)


def test_unset_keeps_the_dates_and_warns():
    index = pd.date_range("2025-03-01", periods=400, freq="h", tz="-05:00")
    by_date = office(index - pd.DateOffset(years=8))
    with pytest.warns(InputWarning, match="align_weekdays = true"):
        np.testing.assert_array_equal(laid(open_series(source(), Path()), index), by_date)
    with warnings.catch_warnings(action="error"):
        series = open_series(source(align_weekdays=False), Path(), align_by_default=True)
        np.testing.assert_array_equal(laid(series, index), by_date)
        laid(open_series(source(2014), Path()), index)  # 2014 has the weekdays of 2025


def test_series_without_a_weekly_pattern_keeps_its_dates():
    noise = np.random.default_rng(0).normal(20, 5, 365).repeat(24)
    series = open_series(source(load=lambda _: noise), Path(), align_by_default=True)
    index = pd.date_range("2025-01-01", periods=8760, freq="h", tz="-05:00")
    np.testing.assert_array_equal(laid(series, index), noise)
    with pytest.raises(InputError, match="Set first_weekday"):
        open_series(source(dated=False, load=lambda _: noise, align_weekdays=True), Path())
