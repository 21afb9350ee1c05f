"""Real downloads, which are not ours to ship, against values taken from them independently."""

import json
from pathlib import Path

import pandas as pd
import pytest

from mem_env.timeseries.inspection import inspect_file
from mem_env.timeseries.reader import read_series

FOLDER = Path(__file__).parents[2] / ".." / "shared" / "user-files"
LISTING = FOLDER / "expected.json"
EXPECTED = json.loads(LISTING.read_text(encoding="utf-8")) if LISTING.exists() else {}


@pytest.mark.skipif(not EXPECTED, reason="the downloads are absent")
@pytest.mark.filterwarnings("ignore::mem_env.errors.InputWarning")
@pytest.mark.parametrize("name", EXPECTED)
def test_download_reads_from_path_and_column(name):
    expected = EXPECTED[name]
    series = read_series(FOLDER / name, column=expected["column"])

    assert (len(series), series.count()) == (expected["n_intervals"], expected["n_values"])
    assert series.sum() == pytest.approx(expected["sum"], rel=1e-12)
    assert (series.min(), series.max()) == (expected["min"], expected["max"])
    assert set(series.index.diff()[1:]) == {pd.Timedelta(minutes=expected["step_minutes"])}
    for end, stamp in (("first", series.index[0]), ("last", series.index[-1])):
        if expected[f"{end}_start_utc"]:
            assert stamp == pd.Timestamp(expected[f"{end}_start_utc"])
        else:
            assert f"{stamp:%Y-%m-%dT%H:%M}".endswith(expected[f"{end}_start_local"])
    assert series.attrs["unit"] == expected["unit"].split()[0]
    assert series.attrs["typical_year"] == expected["typical_year"]

    columns = {column.name: column for column in inspect_file(FOLDER / name).columns}
    assert columns[expected["column"]].missing == expected["n_missing"]
