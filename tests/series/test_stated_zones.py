"""Clock times are written from known instants, under each way of naming their zone."""

import json

import pandas as pd
import pytest

from mem_env.errors import InputWarning
from mem_env.timeseries.reader import read_series

BERLIN = "Europe/Berlin"


def hours(zone, start="2024-07-01", count=48):
    return pd.date_range(start, periods=count, freq="h", tz=zone)


def rows(index):
    return ["time,kW", *(f"{time:%Y-%m-%d %H:%M},{i + 1}" for i, time in enumerate(index))]


def check(series, index):
    assert list(series.index) == list(index)
    assert list(series) == list(range(1, len(index) + 1))


@pytest.mark.parametrize(
    ("label", "zone"),
    [
        ("(UTC+01:00) Amsterdam, Berlin, Bern", BERLIN),
        ("(UTC+01:00) Europe/Berlin", BERLIN),
        ("(GMT+02:00) Central European Time", BERLIN),
        ("(GMT-05:00) Eastern Time (US & Canada)", "America/New_York"),
        ("(UTC) Dublin, Edinburgh, Lisbon, London", "Europe/London"),
        ("(UTC+10:00) Canberra, Melbourne, Sydney", "Australia/Sydney"),
    ],
)
@pytest.mark.parametrize("start", ["2024-01-01", "2024-07-01"])
def test_label_names_a_region(write, label, zone, start, recwarn):
    index = hours(zone, start)
    path = write([f"Time zone: {label}", *rows(index)])
    check(read_series(path), index)
    recwarn.clear()
    check(read_series(path, timezone=zone), index)
    assert not recwarn
    check(read_series(path, timezone="+07:00"), hours("+07:00", start))


@pytest.mark.parametrize(
    ("name", "zone"),
    [
        ("UTC−05:00", "-05:00"),
        ("Etc/GMT-2", "+02:00"),
        ("UTC+5.5", "+05:30"),
        ("UTC+5.30", "+05:30"),
        ("GMT+5.75", "+05:45"),
        ("UTC+530", "+05:30"),
        ("UTC-0330", "-03:30"),
        ("(UTC+01:00) West Central Africa", "+01:00"),
        ("(UTC) Coordinated Universal Time", "UTC"),
    ],
)
def test_offsets(write, name, zone):
    check(read_series(write([f"Time zone: {name}", *rows(hours(zone))])), hours(zone))


@pytest.mark.parametrize("offset", [{"utc_offset": "+01:00"}, {"utcOffset": 120}])
def test_field_of_an_offset_does_not_hide_the_region(write, offset):
    index = hours(BERLIN)
    records = [{"t": f"{time:%Y-%m-%dT%H:%M}", "v": i + 1} for i, time in enumerate(index)]
    for facts in ({"timezone": BERLIN} | offset, offset | {"timezone": BERLIN}):
        check(read_series(write(json.dumps(facts | {"rows": records}))), index)


def test_typical_year_on_winter_time_stays_so(write):
    index = hours("+01:00", "2023-01-01", 8760)
    with pytest.warns(InputWarning, match="all year"):
        check(read_series(write(rows(index)), timezone=BERLIN, typical_year=True), index)


def test_nem12_keeps_market_time_and_each_meters_unit(write):
    lines = ["100,NEM12,202406010000,A,B"]
    for meter, unit in (("6000000001", "kWh"), ("6000000002", "WH")):
        lines.append(f"200,{meter},E1,1,E1,N1,M1,{unit},30,")
        lines.append(f"300,20240108,{','.join(map(str, range(1, 49)))},A,,,,")
    path = write(lines)
    for meter, unit in (("6000000001", "kWh"), ("6000000002", "Wh")):
        series = read_series(path, None, "Australia/Sydney", where={"NMI": meter}, cumulative=False)
        check(series, pd.date_range("2024-01-08", periods=48, freq="30min", tz="+10:00"))
        assert series.attrs["unit"] == unit
