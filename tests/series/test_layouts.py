"""The same three hours, written in many ways."""

import gzip
from datetime import datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries import size_limits
from mem_env.timeseries.formats.decoding import decode_text
from mem_env.timeseries.inspection import inspect_file
from mem_env.timeseries.reader import read_series

HOURS = list(pd.date_range("2024-01-13", periods=3, freq="h", tz="UTC"))
VALUES = [1234.5, -2.0, 3.25]
ROWS = ["2024-01-13 00:00,1234.5", "2024-01-13 01:00,-2", "2024-01-13 02:00,3.25"]
PLAIN = "\n".join(["time,load", *ROWS]) + "\n"
BODY = "\n".join(ROWS)


def check(series):
    assert (list(series.index), list(series)) == (HOURS, VALUES)


def with_cells(*cells, separator=";"):
    rows = [f"2024-01-13T0{hour}:00Z{separator}{cell}" for hour, cell in enumerate(cells)]
    return [f"time{separator}load", *rows]


LAYOUTS = {
    "mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "windows": PLAIN.replace("\n", "\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(" ", "T").replace(",", "   "),
    "padding": PLAIN.replace(",", "\0\0,"),
    "separator line": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "trailing separators": "time,load\n" + BODY.replace("\n", ",\n"),
    "blank rows": "\n\n" + PLAIN.replace("\n", "\n\n,\n"),
    "titles": "Meter 12, hall A\nExported,2024-02-01\n\n" + PLAIN,
    "dated title": "2024-02-01 09:30,Export\n" + PLAIN,
    "metadata table": "lat,lon\n48.2,7.5\n" + PLAIN,
    "comments": f"# new\ntime,load\n# ok\n{ROWS[0]}\n# 2 more, ok, 1\n{ROWS[1]}\n{ROWS[2]}",
    "commented heading": "# " + PLAIN,
    "unit row": f"time,load\n,kW\n{BODY}",
    "unit row with a zone": f"time,load\nUTC,kW\n{BODY}",
    "unit row with a format": f"time,load\nyyyy-mm-dd hh:mm,[kW]\n{BODY}",
    "heading on two lines": f'time,"load\n[kW]"\n{BODY}',
    "unnamed time column": f",load\n{BODY}",
    "footer": PLAIN + "\nTotal,1235.75\n3 rows\n(c) 2024 Utility",
    "repeated heading": f"time,load\n{ROWS[0]}\ntime,load\n{ROWS[1]}\n{ROWS[2]}",
    "case and spaces": f" Time , LOAD \n{BODY}",
    "newest first": ["time,load", *ROWS[::-1]],
    "shuffled": ["time,load", ROWS[1], ROWS[2], ROWS[0]],
    "time last": ["load,time", *(",".join(row.split(",")[::-1]) for row in ROWS)],
    "row numbers": ["n,time,load", *(f"{i},{row}" for i, row in enumerate(ROWS))],
    "thousands point": with_cells("1.234,5", "-2", "3,25"),
    "thousands comma": with_cells('"1,234.5"', "-2", "3.25", separator=","),
    "thousands space": with_cells("1\u202f234,5", "\u22122", "3,25"),
    "thousands apostrophe": with_cells("1'234.5", "2-", "+3.25"),
    "accounting": with_cells("€1,234.50", "(2.00)", "€3.25"),
    "exponent": with_cells("1,2345E+03", "-2E0", "325e-2"),
    "unit in cells": with_cells("1234.5 kW", "-2 kW", "3.25kW"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(write, name):
    check(read_series(write(LAYOUTS[name]), "load", "UTC"))


def test_only_column_needs_no_name_nor_heading(write):
    check(read_series(write(BODY), timezone="UTC"))


@pytest.mark.parametrize("absent", ["", "N/A", "n/e", "-", "NaN", "null", "#NV", "#DIV/0!"])
def test_marks_for_no_value(write, absent):
    series = read_series(write(with_cells("1,5", absent, "2")))
    np.testing.assert_array_equal(series, [1.5, np.nan, 2])


def test_placeholder_is_reported_and_can_be_declared(write):
    path = write(with_cells("1", "-999", "defekt"))
    with pytest.raises(InputError, match=r"line 4, column 'load': 'defekt'.*missing = "):
        read_series(path)
    assert read_series(path, missing=[-999, "defekt"]).count() == 1
    with pytest.warns(InputWarning, match=r"missing = \[-999\]"):
        assert read_series(write(with_cells("1", "-999"))).iloc[1] == -999


def test_number_that_reads_both_ways(write):
    path = write(with_cells("1.234", "987"))
    with pytest.raises(InputError, match=r"line 2.*'1.234'.*Set decimal"):
        read_series(path)
    assert list(read_series(path, decimal=",")) == [1234, 987]
    assert list(read_series(path, decimal=".")) == [1.234, 987]
    with pytest.warns(InputWarning, match='decimal = ","'):
        assert list(read_series(write(with_cells("1,234", "2,500")))) == [1.234, 2.5]


def test_other_columns_tell_the_decimal_mark(write):
    lines = ["time;load;price", "2024-01-13T00:00Z;1.234;0,5", "2024-01-13T01:00Z;987;1"]
    assert list(read_series(write(lines), "load")) == [1234, 987]


def test_legacy_code_pages(write):
    text = PLAIN.replace("load", "Wärme [€/MWh]")
    with pytest.warns(InputWarning, match="encoding"):
        check(read_series(write(text.encode("cp1252")), "wärme", "UTC"))
    polish = write(PLAIN.replace("load", "Obciążenie").encode("cp1250"))
    check(read_series(polish, "Obciążenie", "UTC", encoding="cp1250"))
    with pytest.raises(InputError, match=r"has no column.*encoding"):
        read_series(polish, "Obciążenie", "UTC")


def test_decode_text():
    assert decode_text("a = 'ü'\r\n".encode("utf-16"), "site.toml") == "a = 'ü'\n"
    with pytest.warns(InputWarning, match=r"site.toml.*Windows-1252"):
        assert decode_text("Köln ".encode() + b"20 \xb0C", "site.toml") == "Köln 20 °C"


def test_workbook_with_cover_sheet_and_separate_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Exported", datetime(2024, 2, 1)])
    sheet = book.create_sheet("Data")
    for row in (["Hall A"], [], ["Date", "Time", "Load"], [None, None, "kW"]):
        sheet.append(row)
    for hour, value in enumerate(VALUES):
        sheet.append([None if hour else datetime(2024, 1, 13), time(hour), value])
    sheet.append(["Total", None, "=SUM(C5:C7)"])
    book.save(path := tmp_path / "site.xlsx")
    series = read_series(path, "load", "UTC")
    check(series)
    assert series.attrs["unit"] == "kW"

    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.warns(InputWarning, match='sheet = "Data"'):
        read_series(path, "load", "UTC")
    check(read_series(path, "load", "UTC", sheet="data copy"))


def test_parquet_and_frames(tmp_path):
    frame = pd.DataFrame({"load": VALUES, "site": "A"}, pd.DatetimeIndex(HOURS))
    frame.tz_convert("Asia/Tokyo").to_parquet(tmp_path / "site.parquet")
    check(read_series(tmp_path / "site.parquet"))
    check(read_series(frame, "load"))
    check(read_series(frame["load"].tz_localize(None), timezone="UTC"))
    check(read_series(frame.reset_index(names="when"), "load"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,load\n", "no rows of data"),
        ("<html><body>Sign in</body></html>", "web page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\.xls"),
        (b"PK\x03\x04 cut off", "workbook cannot be read"),
        (b"PAR1 cut off", "damaged"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "damaged"),
        (PLAIN.replace("load", "lead"), "no column 'load'. Did you mean 'lead'"),
        (PLAIN.replace("load", "load,load"), "'load #1', 'load #2'"),
        (PLAIN.replace("3.25", "3,25"), "line 4: has 3 cells.*quotes"),
        (PLAIN.replace("-2", "inf"), "line 3.*infinite"),
        (PLAIN.replace("-2", '"-2'), "line 3"),
        (PLAIN.replace("2024-01-13 00:00", "soon"), "line 2.*'soon'.*not a date"),
        (PLAIN.replace("2024-01-13 01:00", ""), "line 3.*not a date"),
        (PLAIN.replace("01-13 02", "02-30 02"), "line 4.*not a date"),
        (PLAIN.replace("01:00", "25:00"), "line 3.*time of day"),
        (PLAIN.replace("01:00", "00:00"), "line 2 and line 3 are both for 2024-01-13 00:00"),
        (with_cells("1500 W", "2 kW", "3 W"), "line 3.*'2 kW'"),
        (with_cells("1.5", "2,5", "3.5"), "line 3.*'2,5'"),
    ],
)
def test_refusal_names_file_place_and_cause(write, content, message):
    with pytest.raises(InputError, match=rf"site\.csv.*{message}"):
        read_series(write(content), "load", "UTC")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + ROWS[1], "Left out 1 such duplicate"),
        (PLAIN + "later,7", "left out 'later | 7'"),
        (PLAIN.replace("\n", ",x\n").removesuffix(",x\n"), "line 4: has fewer cells"),
    ],
)
def test_repair_is_reported(write, content, message):
    with pytest.warns(InputWarning, match=message):
        check(read_series(write(content), "load", "UTC"))


def test_wrong_path_or_setting(write):
    path = write(PLAIN)
    with pytest.raises(InputError, match=r"Did you mean 'site.csv'"):
        read_series(path.with_name("sites.csv"))
    with pytest.raises(InputError, match="Did you mean 'Europe/Berlin'"):
        read_series(path, timezone="Berlin")
    with pytest.raises(InputError, match="Did you mean 'decimal'"):
        read_series(path, decimals=",")


@pytest.mark.parametrize(
    ("limit", "value", "content"),
    [
        ("MAX_BYTES", 50, PLAIN),
        ("MAX_BYTES", 500, gzip.compress(PLAIN.encode() * 100, mtime=0)),
        ("MAX_ROWS", 2, PLAIN),
        ("MAX_ROWS", 100, PLAIN.replace("2024-01-13 02", "2042-01-13 02")),
        ("MAX_COLUMNS", 1, PLAIN),
        ("MAX_CELLS", 5, PLAIN),
    ],
)
def test_limits(write, monkeypatch, limit, value, content):
    monkeypatch.setattr(size_limits, limit, value)
    with pytest.raises(InputError, match="limit"):
        read_series(write(content), "load", "UTC")


def test_cache_follows_the_file_and_not_the_caller(write):
    hours = pd.date_range("2024-01-01", periods=4000, freq="h", tz="UTC")
    path = write(pd.Series(1.0, hours).to_csv())
    first = read_series(path)
    first.iloc[:] = 0
    assert read_series(path).sum() == 4000
    assert read_series(write(pd.Series(10.0, hours).to_csv())).sum() == 40_000


def test_inspect_without_a_zone(write):
    rows = ["2024-01-13 00:00,1,A,1", "2024-01-13 01:00,,A,x", "2024-01-13 04:00,5,B,2"]
    summary = inspect_file(write(["time,load [kW],hall,dirty", *rows]))
    load, hall, dirty = summary.columns
    assert (load.unit, load.values, load.missing, load.mean) == ("kW", 2, 3, 3)
    assert load.gaps == ((datetime(2024, 1, 13, 1), datetime(2024, 1, 13, 4)),)
    assert summary.gaps == ((datetime(2024, 1, 13, 2), datetime(2024, 1, 13, 4)),)
    assert (hall.remark, "line 3" in dirty.remark) == ("text: A, B", True)
    assert (summary.zone, summary.steps) == (None, (pd.Timedelta("1h"),))
    assert (summary.start, summary.end) == (datetime(2024, 1, 13), datetime(2024, 1, 13, 5))
    assert "timezone" in summary.notes[0]


def test_inspect_lists_columns_when_times_are_ambiguous(write):
    summary = inspect_file(write("time,load [MW]\n01/02/2024 00:00,1\n01/02/2024 01:00,2"))
    assert "date_order" in summary.problem
    assert [(c.name, c.unit) for c in summary.columns] == [("time", None), ("load [MW]", "MW")]
