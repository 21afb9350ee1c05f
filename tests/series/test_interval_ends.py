"""Rows are stamped with the known starts or ends of their intervals."""

import pandas as pd
import pytest

from mem_env.errors import InputWarning
from mem_env.timeseries.reader import read_series

HOUR = pd.Timedelta("1h")
MIDDAY = pd.date_range("2024-05-01 05:00", periods=30, freq="h", tz="UTC")
FROM_ONE = pd.date_range("2024-05-01 01:00", periods=48, freq="h", tz="UTC")


def rows(stamps, heading="time", spelling="%Y-%m-%d %H:%M"):
    return [f"{heading};kW", *(f"{time.strftime(spelling)};1" for time in stamps)]


@pytest.mark.parametrize(
    "heading",
    [
        *("Intervallende", "Endzeitpunkt", "Sluttid", "Sluttidspunkt", "Tot", "Til", "Data fine"),
        *("Hora fim", "Koniec", "Päättymisaika", "Einddatum", "Fecha final", "Data do"),
        *("Periodenende", "end_time", "Einde van periode"),
    ],
)
def test_heading_says_end(write, heading):
    assert read_series(write(rows(MIDDAY + HOUR, heading)), timezone="UTC").index[0] == MIDDAY[0]


@pytest.mark.parametrize("heading", ["Kalender", "Data do consumo", "Total time", "Van - tot"])
def test_heading_does_not_say_end(write, heading):
    assert read_series(write(rows(MIDDAY, heading)), timezone="UTC").index[0] == MIDDAY[0]


@pytest.mark.parametrize(
    "line",
    [
        "Der Zeitstempel bezeichnet das Ende der Viertelstunde",
        "Values are hour ending",
        "L'horodate correspond à la fin de l'intervalle",
        "De tijd is het einde van het kwartier",
        "Timestamps mark the end of the interval. Exported 2024-06-01",
        "Times mark the end of each 60-minute period, not its start",
        "Timestamps mark the end, not the start of the interval",
    ],
)
def test_line_says_end(write, line):
    with pytest.warns(InputWarning, match="lines around"):
        series = read_series(write([f"# {line}", *rows(MIDDAY + HOUR)]), timezone="UTC")
    assert series.index[0] == MIDDAY[0]


@pytest.mark.parametrize(
    "line",
    [
        "Time series, end of period: 02.05.2024",
        "Time series for the period ending May 2024",
        "Bills are sent at the end of the period",
        "Time step;End of period\nhourly;02.05.2024",
    ],
)
def test_line_speaks_of_something_else(write, line):
    assert read_series(write([line, *rows(MIDDAY)]), timezone="UTC").index[0] == MIDDAY[0]


@pytest.mark.parametrize(
    ("line", "heading"),
    [
        ("", "Start time"),
        ("", "Datum von"),
        ("# Timestamps mark the start of the interval", "time"),
        ("# Timestamp is start, not end of interval", "time"),
    ],
)
def test_stated_start_outranks_midnight(write, line, heading):
    series = read_series(write([line, *rows(FROM_ONE, heading)]), timezone="UTC")
    assert series.index[0] == FROM_ONE[0]


@pytest.mark.parametrize(
    ("first", "zone"),
    [
        ("2024-01-08 00:00Z", "Europe/Berlin"),
        ("2024-07-01 00:00Z", "Europe/London"),
        ("2024-01-07 23:00Z", "Europe/Helsinki"),
    ],
)
def test_whole_days_of_another_zone_are_starts(write, first, zone):
    index = pd.date_range(first, periods=48, freq="h")
    path = write(rows(index, spelling="%Y-%m-%dT%H:%MZ"))
    assert read_series(path, timezone=zone).index[0] == index[0]


def test_one_file_that_runs_to_midnight_does_not_shift_the_others(write, tmp_path):
    index = pd.date_range("2024-05-01", periods=97, freq="h", tz="UTC")
    write(rows(index[:49]), "a.csv")
    write(rows(index[49:]), "b.csv")
    assert list(read_series(tmp_path, timezone="UTC").index) == list(index)
