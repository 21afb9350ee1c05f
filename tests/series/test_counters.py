"""Running totals and the ends of intervals. Expected values are worked out by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries.reader import read_series
from mem_env.timeseries.series_source import SeriesSource, open_series

START = pd.Timestamp("2024-01-01", tz="UTC")
NAN = np.nan


def hourly(values, hours=None):
    hours = range(len(values)) if hours is None else hours
    return pd.Series(values, START + pd.to_timedelta(list(hours), "h"), name="meter [kWh]")


@pytest.mark.parametrize(
    ("readings", "expected", "message"),
    [
        ([100, 101, 100.9, 103, 104], [1, 0, 2, 1], "rounding"),
        ([100, 101, 103, 0.5, 2], [1, 2, 0.5, 1.5], "1 of these were counted from zero"),
        ([99997, 99998, 99999.5, 0.5, 2], [1, 1.5, 1, 1.5], "counted from zero"),
        ([900, 901, 903, 400, 402], [1, 2, NAN, 2], "0 of these"),
        ([900, 901, 903, 70000, 70002], [1, 2, NAN, 2], "0 of these"),
        ([900, 901, 0, 0, 907, 908, 909], [1, 2, 2, 2, 1, 1], "left out 2|spread"),
        ([900, 901, 9999, 905, 906, 907], [1, 2, 2, 1, 1], "left out 1|spread"),
        ([0, 900, 901, 903, 904], [1, 2, 1], "left out 1"),
        ([900, 901, NAN, 905, 906], [1, 2, 2, 1], "spread evenly"),
        ([0, 1, 3, 6, 0, 0, 2, 5, 0, 1], [1, 2, 3, 0, 0, 2, 3, 0, 1], "starts anew 2"),
    ],
)
def test_differences(readings, expected, message):
    with pytest.warns(InputWarning, match=message):
        series = read_series(hourly(readings), cumulative=True)
    np.testing.assert_allclose(series, expected)


def test_rows_only_on_a_change():
    with pytest.warns(InputWarning, match="only where the total changed"):
        series = read_series(hourly([10, 12, 13, 15, 16, 18], [0, 1, 2, 5, 6, 9]), cumulative=True)
    assert list(series) == [2, 1, 0, 0, 2, 1, 0, 0, 2]


def test_readings_at_any_time_keep_their_energy():
    data = hourly([50, 51, 54, 55], [0, 0.5, 1.25, 3])
    series = open_series(SeriesSource(data=data, cumulative=True), Path())
    assert series.on_grid(START, pd.Timedelta("1h"), 3) == pytest.approx([3, 1 + 3 / 7, 4 / 7])


def test_total_in_a_row_for_an_interval_is_that_at_its_end(write):
    rows = [f"2024-01-01 0{h}:00Z,2024-01-01 0{h + 1}:00Z,{100 + h * h}" for h in range(4)]
    series = read_series(write(["start,end,total", *rows]), cumulative=True)
    assert (series.index[0].hour, list(series)) == (1, [1, 3, 5])


@pytest.mark.parametrize(
    "readings",
    [
        5000 + np.arange(100.0) - 1.5 * (np.arange(100) == 50),
        np.arange(100) % 24,
        [900, 901, 903, 904],
    ],
    ids=["dip", "daily reset", "few"],
)
def test_scenario_refuses_a_counter_until_told(readings):
    data = hourly(readings)
    with pytest.raises(InputError, match=r"cumulative = true.*cumulative = false"):
        open_series(SeriesSource(data=data), Path())
    series = open_series(SeriesSource(data=data, cumulative=False), Path())
    assert series.on_grid(START, pd.Timedelta("1h"), 1) == [readings[0]]


def test_consumption_is_no_counter():
    data = hourly(2 + np.sin(np.arange(200) / 4))
    open_series(SeriesSource(data=data), Path())
    with pytest.raises(InputError, match="too much for a running total"):
        read_series(data, cumulative=True)
    with pytest.raises(InputError, match="needs an energy"):
        open_series(SeriesSource(data=hourly([1, 2, 3]).rename("kW"), cumulative=True), Path())


def test_counter_shows_which_end_a_time_marks():
    amounts = np.random.default_rng(0).uniform(1, 2, 40).round(3)
    frame = hourly(amounts).to_frame("used").assign(total=amounts.cumsum())
    with pytest.warns(InputWarning, match="is the rise of 'total'"):
        assert read_series(frame, "used").index[0] == START - pd.Timedelta("1h")
    assert read_series(frame, "used", stamp="start").index[0] == START
    assert read_series(frame.assign(total=frame.total - amounts), "used").index[0] == START


def test_ends_in_utc_run_to_the_midnight_of_the_given_zone(write):
    ends = pd.date_range("2024-01-01 23:15", periods=96, freq="15min")
    path = write(["time,load", *(f"{end:%Y-%m-%dT%H:%M}Z,1" for end in ends)])
    with pytest.warns(InputWarning, match="end of its interval"):
        series = read_series(path, timezone="Europe/Vienna")
    assert series.index[0] == pd.Timestamp("2024-01-01 23:00Z")


@pytest.mark.parametrize(("freq", "odd"), [("15min", "7"), ("h", "0")])
def test_odd_row_in_the_skipped_hour_does_not_shift_the_summer(write, freq, odd):
    index = pd.date_range("2024-03-30", "2024-04-02", freq=freq, tz="Europe/Berlin")[:-1]
    rows = [f"{time:%Y-%m-%d %H:%M},{i + 1}" for i, time in enumerate(index)]
    path = write(["time,load", *sorted([*rows, f"2024-03-31 02:00,{odd}"])])
    with pytest.warns(InputWarning, match="left out 1 row"):
        series = read_series(path, timezone="Europe/Berlin")
    assert list(series.index) == list(index)
    assert list(series) == list(range(1, len(index) + 1))
