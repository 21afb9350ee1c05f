"""The same two days, in the shapes that portals, loggers and web services export."""

import json

import numpy as np
import pandas as pd
import pytest

from mem_env.errors import InputError, InputWarning
from mem_env.timeseries.reader import read_series

INDEX = pd.date_range("2024-01-17", periods=48, freq="h", tz="UTC")
VALUES = [(i * 7) % 11 + 0.5 for i in range(48)]
ROWS = list(zip(INDEX, VALUES, strict=True))
ISO = [f"{time:%Y-%m-%dT%H:%M}Z" for time in INDEX]
PAIRS = list(zip(ISO, VALUES, strict=True))
UNIX = [int(time.timestamp()) for time in INDEX]
DAYS = {"17.01.2024": VALUES[:24], "18.01.2024": VALUES[24:]}


def rows(spelling, part=slice(None)):
    return [time.strftime(spelling).format(v, h=time.hour + 1) for time, v in ROWS[part]]


def cells(values):
    return ";".join(map(str, values))


def check(series, unit=None):
    assert list(series.index) == list(INDEX)
    assert list(series) == pytest.approx(VALUES)
    assert series.attrs["unit"] == unit


DOCUMENTS = {
    "records": ([{"time": t, "load": v} for t, v in PAIRS], "load", None),
    "newest first": (
        {"count": 48, "results": [{"load": v, "interval_start": t} for t, v in PAIRS[::-1]]},
        None,
        None,
    ),
    "nested fields": (
        {"data": [{"from": t, "load": {"actual": v, "forecast": 0}} for t, v in PAIRS]},
        "actual",
        None,
    ),
    "columns": (
        {"hourly_units": {"load": "kW"}, "hourly": {"time": ISO, "load": VALUES}},
        None,
        "kW",
    ),
    "named columns": (
        {"unix_seconds": UNIX, "types": [{"name": n, "data": VALUES} for n in ("Sun", "Load")]},
        "load",
        None,
    ),
    "pairs": ({"series": [[t * 1000, v] for t, v in zip(UNIX, VALUES, strict=True)]}, None, None),
    "named rows": (
        {"results": [{"series": [{"columns": ["time", "load"], "values": PAIRS}]}]},
        "load",
        None,
    ),
    "keyed by time": ({"result": {"load": dict(PAIRS), "sun": dict(PAIRS)}}, "load", None),
    "today and tomorrow": (
        {
            day: [{"startsAt": t, "total": v} for t, v in part]
            for day, part in (("today", PAIRS[:24]), ("tomorrow", PAIRS[24:]))
        },
        None,
        None,
    ),
    "days of hours": (
        {
            "timeZone": "UTC",
            "unit": "Wh",
            "days": [
                {"date": day, "hours": [{"hour": h, "load": v} for h, v in enumerate(values)]}
                for day, values in DAYS.items()
            ],
        },
        "load",
        "Wh",
    ),
    "meters": (
        {
            "meters": [
                {"end": ISO[-1], "unit": "W", "values": [{"date": t, "value": v} for t, v in PAIRS]}
            ]
        },
        None,
        "W",
    ),
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_json(write, name):
    document, column, unit = DOCUMENTS[name]
    check(read_series(write(json.dumps(document)), column), unit)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records"])
def test_json_of_pandas(write, orient):
    frame = pd.DataFrame({"load": VALUES, "sun": 1.0}, INDEX.rename("time"))
    is_lines = orient == "records"
    frame = frame.reset_index() if is_lines else frame
    text = frame.to_json(orient=orient, lines=is_lines, date_format="iso")
    check(read_series(write(text), "load"))


STAMP = "%Y-%m-%d %H:%M"
HOURS = range(1, 25)
TABLES = {
    **{
        f"weekday {day}": (["time;load", *rows(f"{day} %d.%m.%Y %H:%M;{{}}")], None)
        for day in ("ke", "środa,", "quarta-feira,", "среда", "Çarşamba", "水", "mer.")
    },
    "weekday after": (["time;load", *rows("%Y/%m/%d(水) %H:%M;{}")], None),
    "no-break spaces": (["time;load", *rows("ke\xa0%d.%m.%Y\xa0%H:%M;{}")], None),
    "klo": (["time;load", *rows("%d.%m.%Y klo %H.%M;{}")], None),
    "hh": (["YYYY;MM;DD;HH;load", *rows("%Y;%m;%d;{h};{}")], None),
    "hours under any name": (["date;Godz;load", *rows("%Y-%m-%d;{h};{}")], None),
    "unit column": (["id;time;load;unit;cost", *rows(f"7;{STAMP};{{}};KWH;1")], "kWh"),
    "units that change": (
        ["time;Einheit;load", f"2024-01-17 00:00;Wh;{VALUES[0]}"]
        + [f"{time.strftime(STAMP)};kWh;{value / 1000}" for time, value in ROWS[1:]],
        "Wh",
    ),
    "unit above": (["Meter: 12", "Unit: kWh", "time;load", *rows(f"{STAMP};{{}}")], "kWh"),
    "unit in a pair": (["Einheit;MW", "", "time;load", *rows(f"{STAMP};{{}}")], "MW"),
    "days down": (
        [f"Date;{cells(HOURS)};Total", *(f"{day};{cells(v)};9" for day, v in DAYS.items())],
        None,
    ),
    "hours across": (
        [
            line
            for day, v in DAYS.items()
            for line in (
                f"Prices for {day}",
                f";{cells(f'H{h}' for h in HOURS)}",
                f"load;{cells(v)}",
            )
        ],
        None,
    ),
    "hours down": (
        [
            line
            for day, v in DAYS.items()
            for line in (f"Day;{day}", "Time;load", *(f"{h}:00;{x}" for h, x in enumerate(v)))
        ],
        None,
    ),
    "pages": (
        [
            *["date;time;load", *rows("%d.%m.%Y;%H:%M;{}", slice(30))],
            *["", "Page 2;of;2;pages", "Meter;12", "date;time;load"],
            *rows("%d.%m.%Y;%H:%M;{}", slice(30, None)),
        ],
        None,
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_table(write, name):
    lines, unit = TABLES[name]
    check(read_series(write(lines), "value" if name == "days down" else "load", "UTC"), unit)


@pytest.mark.parametrize(
    ("heading", "column"),
    [
        ([";House;;Shop;", "time;Import;Export;Import;Export", ";kW;kW;kW;kW"], "Shop Import"),
        (["time;House;House;Shop;Shop", ";In;Out;In;Out", ";kW;kW;kW;kW"], "Shop In"),
        (["Meter;A1;B2;C3;D4", "time;kW;kW;kW;kW"], "C3"),
        (["Meter;A1;B2;C3;D4", "time;kW;kW;kW;kW"], "kW #3"),
    ],
)
def test_heading_of_several_rows(write, heading, column):
    check(read_series(write([*heading, *rows(f"{STAMP};0;0;{{}};0")]), column, "UTC"), "kW")


@pytest.mark.parametrize("second", ["load", "sun"])
def test_block_is_chosen_by_number(write, second):
    first = ["Meter 1", "time;load", *rows(f"{STAMP}Z;1")]
    path = write([*first, "", "Meter 2", f"time;{second}", *rows(f"{STAMP}Z;{{}}")])
    with pytest.warns(InputWarning, match=r"2 blocks.*block = \[1\]"):
        assert set(read_series(path)) == {1}
    check(read_series(path, second, where={"block": 2}))


@pytest.mark.parametrize(
    "lines",
    [
        ["time;load;tz", *(f"{t.tz_convert('-05:00'):%Y-%m-%d %H:%M};{v};EST" for t, v in ROWS)],
        ["Fuseau horaire;+02:00", "", "time;load"]
        + [f"{t.tz_convert('+02:00'):%Y-%m-%d %H:%M};{v}" for t, v in ROWS],
    ],
)
def test_stated_zone(write, lines):
    check(read_series(write(lines), "load"))


@pytest.mark.parametrize("count", [8760, 35040, 8784])
@pytest.mark.parametrize(("titles", "cell"), [([], "{}.5"), (["Office", "Load [kW]"], "{},5")])
def test_bare_list(write, count, titles, cell):
    path = write([*titles, *(cell.format(i % 7 * 3) for i in range(count))])
    with pytest.warns(InputWarning, match="typical year"):
        series = read_series(path, timezone="UTC")
    np.testing.assert_array_equal(series, np.arange(count) % 7 * 3 + 0.5)
    assert f"{series.index[-1]:%m-%d %H}" == "12-31 23"
    assert series.attrs["typical_year"]


def nem12_day(date, value, quality="A", count=48):
    return f"300,{date},{','.join([str(value)] * count)},{quality},,,,"


NEM12 = ["100,NEM12,202401010000,A,B", "200,NMI1234567,E1,1,E1,N1,1,WH,30,"]


def test_nem12_with_null_data_and_a_new_meter(write):
    days = [nem12_day(20240101, 1, "V"), "400,1,46,A,,", "400,47,48,N,,"]
    newer = [NEM12[1].replace(",30,", ",5,"), nem12_day(20240102, 2, count=288), "900"]
    series = read_series(write([*NEM12, *days, *newer]))
    np.testing.assert_array_equal(series, [1] * 46 + [np.nan] * 2 + [2] * 288)
    assert (series.index[0], series.attrs["unit"]) == (pd.Timestamp("2023-12-31 14:00Z"), "Wh")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (["1.5"] * 8759, "8,759 values and no times"),
        ([*NEM12, nem12_day(20240101, 1, count=47)], "line 3.*48 values"),
        ('{"data": [{"time": "2024-01-01", ', "line 1, character 34.*cut off"),
        ('{"error": "no key"}', "no records with a time"),
        (["time;load;unit", "2024-01-17 00:00;1;kW", "2024-01-17 01:00;1;kWh"], "line 3.*convert"),
        (
            ["Start,End,kWh"]
            + [f"2024-01-{13 + i} 08:{i * i:02},2024-01-{13 + i} 1{i}:00,5" for i in range(7)],
            "ev_charger",
        ),
    ],
)
def test_refusal(write, content, message):
    with pytest.raises(InputError, match=message):
        read_series(write(content), timezone="UTC")
