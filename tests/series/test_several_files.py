"""One series from a list, a pattern, a folder or an archive."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries import size_limits
from mem_env.timeseries.inspection import inspect_file
from mem_env.timeseries.reader import read_series
from mem_env.timeseries.series_source import SeriesSource, open_series

INDEX = pd.date_range("2024-01-11", periods=72, freq="h", tz="UTC")


def part(first, end, heading="time,load [kWh]", spelling="%Y-%m-%d %H:%MZ", factor=1):
    rows = (f"{INDEX[i].strftime(spelling)},{(i % 5) * factor}" for i in range(first, end))
    return "\n".join([heading, *rows])


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def check(series):
    assert list(series.index) == list(INDEX)
    assert list(series) == [i % 5 for i in range(72)]


@pytest.mark.parametrize("file", ["m [1]", "m [1]/*.csv", ["m [1]/b.csv", "m [1]\\a*"], "m.zip"])
def test_overlaps_that_agree_are_merged(write, tmp_path, file):
    files = {"m [1]/a.csv": part(20, 72), "m [1]/b.csv": part(0, 30), "m [1]/README.txt": "Hello"}
    (tmp_path / "m [1]").mkdir()
    for name, content in files.items():
        write(content, name)
    write(zipped(files | {"__MACOSX/._a.csv": b"\0\1"}), "m.zip")
    series = open_series(SeriesSource(file=file), tmp_path)
    assert list(series.on_grid(INDEX[0], pd.Timedelta("1h"), 72)) == [i % 5 for i in range(72)]


def test_overlaps_that_differ_are_named(write):
    paths = [write(part(0, 30), "a.csv"), write(part(26, 72, factor=2), "b.csv")]
    message = r"4 time.*a\.csv has 1 at 2024-01-12 02:00.*b\.csv has 2 at"
    with pytest.raises(InputError, match=message):
        read_series(paths)


def test_missing_file_leaves_a_gap(write):
    paths = [write(part(0, 24), "a.csv"), write(part(48, 72), "b.csv")]
    assert list(np.flatnonzero(read_series(paths).isna())) == list(range(24, 48))
    assert inspect_file(paths).gaps == ((INDEX[24], INDEX[48]),)


def test_units_are_those_of_the_first_file(write):
    first = write(part(0, 24), "a.csv")
    check(read_series([first, write(part(24, 72, "time,load [Wh]", factor=1000))], "load"))
    with pytest.raises(InputError, match="is in kWh, but in kW in"):
        read_series([first, write(part(24, 72, "time,load [kW]"))], "load")


def test_one_file_tells_the_date_order_of_all(write, tmp_path):
    for day in range(3):
        write(part(24 * day, 24 * day + 24, spelling="%d/%m/%Y %H:%M"), f"{day}.csv")
    check(read_series(tmp_path, timezone="UTC"))


def test_one_file_tells_that_all_have_ends(write, tmp_path):
    write(part(1, 25), "a.csv")
    write(part(25, 40), "b.csv")
    with pytest.warns(InputWarning, match="end of its interval"):
        assert list(read_series(tmp_path).dropna().index) == list(INDEX[:39])


def test_counter_runs_on_from_file_to_file(write, tmp_path):
    write("time,total\n2024-01-31 22:00Z,10\n2024-01-31 23:00Z,11", "a.csv")
    write("time,total\n2024-02-01 00:00Z,14\n2024-02-01 01:00Z,16", "b.csv")
    assert list(read_series(tmp_path, cumulative=True)) == [1, 3, 2]


def test_other_data_in_an_archive_are_left_out_but_damage_is_not(write):
    files = {"a.csv.gz": gzip.compress(part(0, 30).encode()), "b.zip": zipped({"c": part(30, 72)})}
    with pytest.warns(InputWarning, match=r"wind\.csv: was left out"):
        check(read_series(write(zipped(files | {"wind.csv": part(0, 9, "time,wind")})), "load"))
    with pytest.raises(InputError, match=r"site\.csv/d\.csv, line 3"):
        read_series(write(zipped(files | {"d.csv": part(0, 9).replace("Z,1", "Z,x")})), "load")


def test_nothing_to_read(tmp_path):
    for path, message in (
        (tmp_path, "without data"),
        (tmp_path / "*.csv", "pattern"),
        ([], "empty"),
    ):
        with pytest.raises(InputError, match=message):
            read_series(path)


@pytest.mark.parametrize(
    ("limit", "value"),
    [("MAX_BYTES", 2500), ("MAX_ROWS", 100), ("MAX_FILES", 2), ("MAX_CELLS", 200)],
)
def test_limits_hold_for_an_archive_as_a_whole(write, monkeypatch, limit, value):
    monkeypatch.setattr(size_limits, limit, value)
    check(read_series(write(zipped({"a": part(0, 72)}))))
    with pytest.raises(InputError, match="limit"):
        read_series(write(zipped({"a": part(0, 72), "b": part(0, 72)})))


def test_limit_on_nesting(write):
    content = part(0, 72)
    for _ in range(4):
        content = zipped({"inner.zip": content})
    for deep in (content, "[" * 100_000):
        with pytest.raises(InputError, match="nested deeper than the limit"):
            read_series(write(deep))


@pytest.mark.parametrize("column", [None, "load [kWh]"])
def test_folder_keeps_a_file_in_another_unit(write, tmp_path, column):
    write(part(0, 24), "a.csv")
    write(part(24, 72, "time,load [Wh]", factor=1000), "b.csv")
    check(read_series(tmp_path, column))
    assert inspect_file(tmp_path).columns[0].values == 72
    check(read_series(tmp_path, "load [Wh]") / 1000)


def test_files_of_one_row_or_none(write, tmp_path):
    for first, end in ((0, 71), (71, 72), (72, 72)):
        write(part(first, end), f"{first}.csv")
    with pytest.warns(InputWarning, match=r"72\.csv.*left out"):
        check(read_series(tmp_path / "*.csv"))


def test_where_passes_over_the_files_of_other_meters(write, tmp_path):
    for meter, factor in (("A", 2), ("B", 1)):
        write(part(0, 72, "time,meter,load", f"%Y-%m-%d %H:%MZ,{meter}", factor), f"{meter}.csv")
    check(read_series(tmp_path, where={"meter": "B"}))
    with pytest.raises(InputError, match="no row has 'C'"):
        read_series(tmp_path, where={"meter": "C"})


def split_in_two(write, index, at):
    rows = [f"{time:%Y-%m-%d %H:%M},{i}" for i, time in enumerate(index)]
    return [write(["time,kW", *rows[:at]], "a.csv"), write(["time,kW", *rows[at:]], "b.csv")]


@pytest.mark.parametrize(("freq", "at"), [("h", 27), ("15min", 108), ("15min", 110)])
def test_files_that_meet_within_the_repeated_hour(write, freq, at):
    index = pd.date_range("2024-10-26", periods=200, freq=freq, tz="Europe/Berlin")
    series = read_series(split_in_two(write, index, at), timezone="Europe/Berlin")
    assert list(series.items()) == list(zip(index, range(200), strict=True))


def test_one_file_tells_that_all_are_on_winter_time(write):
    index = pd.date_range("2024-03-31", periods=200, freq="15min", tz="+01:00")
    with pytest.warns(InputWarning, match="all year"):
        series = read_series(split_in_two(write, index, 96), timezone="Europe/Berlin")
    assert list(series.items()) == list(zip(index, range(200), strict=True))
