"""Counters summed from known amounts, then damaged as loggers and meter exchanges damage them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries.reader import read_series
from mem_env.timeseries.series_source import SeriesSource, open_series

HOURS = np.arange(96)
USE = np.random.default_rng(0).integers(10, 200, 96) / 100
quiet = pytest.mark.filterwarnings("error::mem_env.errors.InputWarning")


def hourly(values, unit="kWh"):
    index = pd.date_range("2024-01-01", periods=len(values), freq="h", tz="UTC")
    return pd.Series(values, index, name=f"meter [{unit}]", dtype=float)


def total(amounts, base=5000):
    return base + np.append(0, np.cumsum(amounts))


@pytest.mark.parametrize(
    "readings",
    [
        total(11 * np.isin(HOURS % 24, [18, 19]), 800),
        total(11 * (HOURS % 24 == 18), 800),
        total(11 * np.isin(HOURS, [40, 41]), 800),
        total(3 * np.isin(HOURS, [40, 41, 42, 43]), 0),
        total(USE) * (np.arange(97) % 6 > 0),
        total(USE) * (np.arange(97) % 2),
    ],
)
def test_scenario_refuses_counters_with_few_rises_or_many_zeros(readings):
    with pytest.raises(InputError, match="cumulative = true"):
        open_series(SeriesSource(data=hourly(readings)), Path())


@pytest.mark.parametrize(
    "values",
    [
        np.repeat([100, 101], 48),
        np.repeat([10, 12.5, 15], [48, 1, 47]),
        np.repeat([10, 20, 30, 40], 24),
        np.repeat(100 + np.arange(12), 730),
        np.tile(np.repeat([0, 50, 51, 52], 6), 7),
        11 * (HOURS % 24 == 18),
    ],
)
def test_steps_are_no_counter(values):
    open_series(SeriesSource(data=hourly(values)), Path())


@pytest.mark.parametrize(("unit", "factor"), [("kWh", 1), ("Wh", 1000), ("MWh", 0.001)])
@pytest.mark.parametrize("at", [0, 50, 95])
def test_leap_is_a_gap(at, unit, factor):
    readings = factor * total(USE + 1200 * (at == HOURS))
    with pytest.warns(InputWarning, match="starts anew 1"):
        series = read_series(hourly(readings, unit), cumulative=True)
    np.testing.assert_allclose(series / factor, np.where(at == HOURS, np.nan, USE), atol=1e-5)


@pytest.mark.parametrize("zeros", [np.r_[:20], np.r_[:97:6], np.r_[:97:2], np.r_[90:97]])
def test_zeros_of_a_logger_are_no_readings(zeros):
    readings = total(USE, 900)
    readings[zeros] = 0
    with pytest.warns(InputWarning, match="left out|spread"):
        series = read_series(hourly(readings), cumulative=True)
    first, last = np.flatnonzero(readings)[[0, -1]]
    assert series.sum() == pytest.approx(USE[first:last].sum())
    assert series.index[0] == hourly(readings).index[first]


@quiet
@pytest.mark.parametrize("base", [0, 5000])
@pytest.mark.parametrize("power", [11, 150])
@pytest.mark.parametrize("running", [HOURS % 24 == 18, np.isin(HOURS, [40, 41])])
def test_sessions_above_a_standby_are_use(running, power, base):
    use = np.where(running, power, 0.004)
    np.testing.assert_allclose(read_series(hourly(total(use, base)), cumulative=True), use)


def test_one_short_session_is_use_with_a_warning():
    use = np.where(HOURS == 40, 11, 0.004)
    with pytest.warns(InputWarning, match="counted as use"):
        np.testing.assert_allclose(read_series(hourly(total(use)), cumulative=True), use)


def test_short_register_rolls_over():
    with pytest.warns(InputWarning, match="counted from zero"):
        series = read_series(hourly(total(USE, 950) % 1000), cumulative=True)
    np.testing.assert_allclose(series, USE)


def test_kinds_of_rows_may_be_registers_or_share_a_total():
    is_day = (HOURS % 24 >= 7) & (HOURS % 24 < 22)
    readings = np.where(is_day, total(USE * is_day)[1:], total(USE * ~is_day, 4800)[1:])
    frame = hourly(readings).to_frame("kWh").assign(kind=np.where(is_day, "A", "B"))
    settings = {"cumulative": True, "where": {"kind": ["A", "B"]}}
    with pytest.warns(InputWarning, match="2 registers"):
        series = read_series(frame, **settings)
    np.testing.assert_allclose(series, np.where(HOURS == 7, np.nan, USE)[1:])
    np.testing.assert_allclose(read_series(frame.assign(kWh=total(USE)[1:]), **settings), USE[1:])
