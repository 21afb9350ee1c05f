"""The build's repairs and checks, on inputs small enough to work out by hand."""

import hashlib
import zipfile
from pathlib import Path
from runpy import run_path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

BUILD = Path(__file__).parents[2] / "data" / "build"
HOUR = pd.Timedelta(hours=1)
repairs, synthesis, wheels = (
    SimpleNamespace(**run_path(str(BUILD / f"{name}.py")))
    for name in ("repairs", "synthesis", "wheels")
)


def hours(start, count, zone="UTC"):
    return pd.date_range(start, periods=count, freq="h", tz=zone)


def test_slashed_dates_are_day_first():
    stamps = repairs.parse_mixed_dates(pd.Series(["2023-02-01 05:00:00", None, "01/02/2023 06:00"]))
    assert stamps[1] is pd.NaT
    assert list(stamps.dropna()) == list(hours("2023-02-01 05:00", 2))


def test_repeats_and_undated_rows_go():
    first, second = hours("2023-01-01", 2)
    series = pd.Series([2, 0, 1, 2], pd.DatetimeIndex([second, None, first, second]))
    assert list(repairs.drop_repeats(series).items()) == [(first, 1), (second, 2)]


def test_repeats_that_disagree_are_refused():
    with pytest.raises(ValueError, match="different values"):
        repairs.drop_repeats(pd.Series([1, 2], hours("2023-01-01", 1).repeat(2)))


def test_missing_rows_and_values_are_interpolated():
    index = hours("2023-01-01", 4)
    series = pd.Series([0, np.nan, 9], index.delete(2))
    assert list(repairs.fill_gaps(series, index, 3 * HOUR)) == [0, 3, 6, 9]


@pytest.mark.parametrize("values", [[0, None, None, 9], [0, 1, 2, None], [None, 1, 2, 3]])
def test_long_and_open_gaps_are_refused(values):
    index = hours("2023-01-01", 4)
    with pytest.raises(ValueError, match="gap"):
        repairs.fill_gaps(pd.Series(values, index), index, 2 * HOUR)


@pytest.mark.parametrize(
    ("day", "clock_hours"), [("2021-03-28", [1, 3, 4, 5]), ("2021-10-31", [2, 2, 3, 4])]
)
def test_wall_clock_hours_across_clock_changes(day, clock_hours):
    table = pd.DataFrame({"hour": range(24)}, hours(day, 24, None))
    in_utc = repairs.from_wall_clock(table, hours(day, 4), "Europe/Copenhagen")
    assert list(in_utc["hour"]) == clock_hours


def test_end_stamps_become_start_stamps():
    table = pd.DataFrame({"sun": [1, 2, 3]}, hours("2023-01-01", 3))
    assert list(repairs.ends_to_starts(table)["sun"]) == [2, 3, 3]


@pytest.mark.parametrize("weeks_away", [-4, 0, 4])
@pytest.mark.parametrize("year", [2021, 2023, 2024])
def test_a_moved_profile_keeps_weekday_hour_and_season(year, weeks_away):
    source, index = hours("2016-01-01", 366 * 24, None), hours(f"{year}-01-01", 365 * 24)
    taken = repairs.lay_on(source.to_series(), index, "Europe/Berlin", weeks_away).dt
    clock = index.tz_convert("Europe/Berlin")
    assert (taken.day_of_week == clock.day_of_week).all()
    assert (taken.hour == clock.hour).all()
    days_off = (taken.day_of_year - clock.day_of_year - 7 * weeks_away + 182) % 364 - 182
    assert days_off.abs().max() <= 3


def test_a_call_lasts_one_hour_and_rests_for_two():
    volumes = pd.Series([100, 150, 900, 900, 600, 0, -500, 0, 240])
    calls = synthesis.reserve_calls(volumes, threshold_mw=100, full_mw=300)
    assert list(calls) == [0, 0.5, 0, 0, 1, 0, 0, 0, 0.8]


def test_noise_depends_on_its_seed_alone():
    first, again, other = (synthesis.noise(hours("2023", 9), seed, 0.1, 3) for seed in "aab")
    assert first.equals(again)
    assert (first != other).all()


def test_a_cached_wheel_is_read_only_if_its_hash_matches(tmp_path, monkeypatch):
    path = tmp_path / "sample-1.0-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("sample/a.csv", "1,2")
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    monkeypatch.setitem(wheels.PINS, "sample", ("1.0", digest))
    assert wheels.Wheels(tmp_path).read("sample/a.csv").read() == b"1,2"
    path.write_bytes(path.read_bytes() + b" ")
    with pytest.raises(SystemExit, match="SHA-256"):
        wheels.Wheels(tmp_path).read("sample/a.csv")
