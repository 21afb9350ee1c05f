"""Made-up values in the layouts of real exports, against the figures that they were made from."""

import json
from pathlib import Path

import pandas as pd
import pytest

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries.inspection import inspect_file
from mem_env.timeseries.reader import read_series

FOLDER = Path(__file__).parent / "meter_files"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.filterwarnings("ignore::mem_env.errors.InputWarning")
@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_export_gives_its_values(case):
    series = read_series(FOLDER / case["file"], case["column"], **case["settings"])
    values = series.dropna()
    assert len(values) == case["n_values"]
    assert values.sum() == pytest.approx(case["sum"])
    assert values.index[0] == pd.Timestamp(case["first_start_utc"])
    assert values.index[-1] == pd.Timestamp(case["last_start_utc"])
    assert set(series.index.diff()[1:]) == {pd.Timedelta(seconds=case["step_s"])}
    assert values[case["probe"]["start_utc"]] == pytest.approx(case["probe"]["value"])
    assert series.attrs["unit"] == case["unit"]


@pytest.mark.parametrize(
    ("name", "column", "zone", "message"),
    [
        ("enedis.csv", "Valeur", None, "one step after midnight"),
        ("graz.csv", "Verbrauch Gesamt - 1.8.0", None, "is the rise of 'Zaehlerstand"),
        ("sma.csv", "[W] #1", "UTC", "is the rise of 'Metering.TotWhOut'"),
        ("dwd_solar.zip", "GS_10", "UTC", "ten minutes before"),
        ("pge.csv", "USAGE", "America/Los_Angeles", "line 34.*read as that hour"),
        ("homewizard.csv", "Import T1 kWh", "UTC", "cumulative = true"),
    ],
)
def test_assumption_is_reported(name, column, zone, message):
    with pytest.warns(InputWarning, match=message):
        read_series(FOLDER / name, column, zone)


def test_session_log_points_to_the_charger():
    with pytest.raises(InputError, match=r'"ev_charger" and sessions = \{ file'):
        read_series(FOLDER / "acn.json", "kWhDelivered")


def test_registers_that_take_turns_are_offered_together():
    with pytest.raises(InputError, match=r'= \["Offtake Night", "Offtake Day"\]'):
        read_series(FOLDER / "fluvius.csv", "Volume", "Europe/Brussels")


def test_columns_without_numbers_are_described():
    remarks = {column.name: column.remark for column in inspect_file(FOLDER / "graz.csv").columns}
    assert remarks["Status Gesamt - 1.8.0"] == "text: VAL"
    assert remarks["Status Hochtarif - 1.8.1"] == "empty"


def test_each_column_has_the_unit_of_its_legend():
    columns = inspect_file(FOLDER / "knmi.txt").columns
    units = {column.name: column.unit for column in columns}
    assert units == {"STN": None, "FH": "0.1 m/s", "T": "0.1 degC", "Q": "J/cm2", "IX": None}
