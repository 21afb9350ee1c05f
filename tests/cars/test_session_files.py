"""Logs of sessions in the layouts that portals export, and their faults."""

from pathlib import Path

import pandas as pd
import pytest
import tomlkit

from chargers import charger, outcome, write_log
from mem_env import InputError, InputWarning
from mem_env.training import open_site
from sites import document, grid, make_scenario

ACN = Path(__file__).parents[1] / "series" / "meter_files" / "acn.json"
# In each, a car comes at 01:30 UTC on 1 January 2024, leaves at 05:00, and asks for 12.5 kWh.
LAYOUTS = {
    "apart": (
        "Station,Start Date,Start Time,End Date,End Time,Energy (kWh),Fee\n"
        "A,12/31/2023,5:30 PM,12/31/2023,9:00 PM,12.5,3.10",
        {"timezone": "America/Los_Angeles"},
    ),
    "german": (
        "Ladevorgang;Beginn;Ende;Zählerstand Start (kWh);Lademenge (kWh);Kosten\n"
        "7;01.01.2024 02:30;01.01.2024 06:00;1200,25;12,5;4,10",
        {"timezone": "Europe/Berlin"},
    ),
    "research": (
        "arrival,departure,estimated_departure,requested_energy (kWh),delivered_energy (kWh)\n"
        "2023-12-31 17:30:00-08:00,2023-12-31 21:00:00-08:00,2023-12-31 23:00:00-08:00,30,12.5",
        {},
    ),
    "transactions": (
        "TransactionId,UTCTransactionStart,UTCTransactionStop,ConnectedTime,meterStart,Energy_Wh\n"
        "3261657,2024-01-01 01:30:00,2024-01-01 05:00:00,3.5,45000,12500",
        {},
    ),
    "typed": (
        "Plug in,Plug out,Energy (k Wh)\n,,\n2024-01-01 01:30,2024-01-01 05:00,12.5\n  \n,,\n",
        {},
    ),
    "total duration": (
        "Start Date,Total Duration (hh:mm:ss),Charging Time (hh:mm:ss),Energy (kWh)\n"
        "2024-01-01 01:30,3:30:00,1:15:00,12.5",
        {},
    ),
    "minutes": ("Plug in,Plug-in duration [min],kWh\n2024-01-01 01:30,210,12.5", {}),
    "seconds": ("Beginn;Dauer (s);kWh\n01.01.2024 01:30;12600;12,5", {}),
    "hours": ("start,ConnectedTime,kWh\n2024-01-01 01:30,3.5,12.5", {"duration_unit": "h"}),
    "words": ("Date,Time,Duration,kWh\n2024-01-01,01:30,3h 30min,12.5", {}),
    "timedelta": ("start,x,kWh\n2024-01-01 01:30,0 days 03:30:00,12.5", {"duration": "x"}),
    "iso": ("start,duration,kWh\n2024-01-01T02:30+01:00,PT3H30M,12.5", {}),
    "connected": ("Start Date,Start Time,Connected Time,kWh\n2024-01-01,01:30,3:30,12.5", {}),
    "one date": (
        "Date,Start,End,Charging time,kWh\n2023-12-31,22:30,02:00,1:15,12.5",
        {"timezone": "America/Sao_Paulo"},
    ),
    "named": (
        "a,b,c,site\n2024-01-01T01:30Z,2024-01-01T05:00Z,12500,North\n"
        "2024-01-01T01:30Z,2024-01-01T05:00Z,900,South",
        {"arrival": "a", "departure": "b", "energy": "c", "unit": "Wh", "where": {"site": "North"}},
    ),
}


def idle_ledger(sessions, **settings):
    devices = {"grid": grid(), "car": charger(sessions=sessions, points=5)}
    return outcome("idle", devices, **{"steps": 6} | settings).ledger


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_same_session(tmp_path, layout):
    text, keys = LAYOUTS[layout]
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    ledger = idle_ledger({"file": tmp_path / "log.csv"} | keys)
    assert ledger["car.total_kw"].tolist() == pytest.approx([0, 5, 7.5, 0, 0, 0])
    assert ledger["car.cars"].tolist() == [0, 1, 1, 1, 1, 0]


@pytest.mark.parametrize(
    ("heading", "cell", "hours"),
    [
        ("duration", "26:00", 26),
        ("duration", '"1 day, 3:00:00"', 27),
        ("durationHours", "25", 25),
        ("duration (mm:ss)", "120:00", 2),
    ],
)
def test_a_duration_is_no_time_of_day(tmp_path, heading, cell, hours):
    (tmp_path / "log.csv").write_text(f"start,{heading},kWh\n2024-01-01 00:00,{cell},5")
    assert idle_ledger({"file": tmp_path / "log.csv"}, steps=30)["car.cars"].sum() == hours


def test_a_duration_is_time_that_passes_also_as_the_clock_changes(tmp_path):
    (tmp_path / "log.csv").write_text("start,duration,kWh\n2024-03-31 01:00,3:00,5")
    start = pd.Timestamp("2024-03-31", tz="UTC").to_pydatetime()
    ledger = idle_ledger({"file": tmp_path / "log.csv"}, start=start, timezone="Europe/Berlin")
    assert ledger["car.cars"].tolist() == [1, 1, 1, 0, 0, 0]


def test_a_charging_time_stands_for_the_stay_only_with_a_warning(tmp_path):
    (tmp_path / "log.csv").write_text("start,Charging time,kWh\n2024-01-01 01:00,2:00,5")
    with pytest.warns(InputWarning, match="taken as each car's whole stay"):
        ledger = idle_ledger({"file": tmp_path / "log.csv"})
    assert ledger["car.cars"].tolist() == [0, 1, 1, 0, 0, 0]


def test_a_session_that_has_not_ended_can_be_left_out(tmp_path):
    rows = "start,end,kWh\n2024-01-01 03:00,ongoing,2\n2024-01-01 01:00,2024-01-01 02:00,5"
    (tmp_path / "log.csv").write_text(rows)
    with pytest.raises(InputError, match=r"line 2, column 'end': 'ongoing' .* missing = \["):
        idle_ledger({"file": tmp_path / "log.csv"})
    with pytest.warns(InputWarning, match="1 were left out"):
        ledger = idle_ledger({"file": tmp_path / "log.csv", "missing": ["ongoing"], "repair": True})
    assert ledger["car.total_kw"].sum() == pytest.approx(5)


def test_the_json_of_acn_data_is_read_as_it_comes():
    start = pd.Timestamp("2021-05-01", tz="UTC").to_pydatetime()
    ledger = idle_ledger({"file": ACN}, start=start, steps=24 * 5)
    assert ledger["car.total_kw"].sum() == pytest.approx(pd.read_json(ACN).kWhDelivered.sum())


def test_times_without_a_zone_are_the_sites_also_in_the_repeated_hour(tmp_path):
    """From 02:45 summer time to 02:15 winter time is half an hour."""
    path = tmp_path / "log.csv"
    path.write_text("start,end,kWh\n2024-10-27 02:45,2024-10-27 02:15,5")
    start = pd.Timestamp("2024-10-27", tz="UTC").to_pydatetime()
    ledger = idle_ledger({"file": path}, start=start, timezone="Europe/Berlin")
    assert ledger["car.total_kw"].tolist() == pytest.approx([2.5, 2.5, 0, 0, 0, 0])


def test_downloads_that_overlap_count_each_session_once(tmp_path):
    write_log(tmp_path / "a.csv", (0, 2, 1), (1, 3, 2), (1, 3, 2))
    write_log(tmp_path / "b.csv", (1, 3, 2), (1, 3, 2), (3, 4, 4))
    assert idle_ledger({"file": tmp_path / "*.csv"})["car.total_kw"].sum() == pytest.approx(9)


@pytest.mark.parametrize(
    ("session", "message"),
    [
        ((3, 2, 5), "line 3: the session ends 1 h before it begins"),
        ((2, 3.5, 16), "line 3: the session asks for 16 kWh, but in its 1.5 h .* only 15 kWh"),
        ((2, 3, -1), "line 3: the session asks for -1 kWh"),
        ((2, 3, ""), "line 3: the session lacks"),
    ],
)
def test_a_faulty_session_is_refused_with_its_row(tmp_path, session, message):
    with pytest.raises(InputError, match=f"devices.car.sessions: .*log.csv, {message}"):
        idle_ledger(write_log(tmp_path / "log.csv", (0, 1, 1), session))


def test_a_repair_says_what_it_changed(tmp_path):
    log = write_log(tmp_path / "log.csv", (0, 1, 1), (3, 2, 5), (2, 3.5, 16))
    with pytest.warns(
        InputWarning, match="line 3.* 1 were left out, and 1 were lowered by 1.0 kWh"
    ):
        ledger = idle_ledger(log | {"repair": True})
    assert ledger["cars_asked_kwh"].sum() == pytest.approx(16)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "start,kWh\n2024-01-01 01:00,5",
            'no column was recognised as the departure.*departure = "',
        ),
        ("start,end,energy\n2024-01-01 01:00,2024-01-01 02:00,5", "states no unit of energy"),
        ("start,duration,kWh\n2024-01-01 01:00,90,5", "states no unit of time"),
        ("start,duration (h),kWh\n2024-01-01 01:00,-2,5", "line 2: .* ends 2 h before"),
        ("start,duration (h),kWh\n2024-01-01 01:00,12000,5", "line 2: .* lasts 500 days"),
        (
            "start,duration,kWh\n2024-01-01 01:00,1:00,5\n2024-01-01 03:00,long,5",
            "line 3, column 'duration': 'long' is no duration",
        ),
        ("start,end,kWh\n2024-01-01,2024-01-02,5", "has no time of day"),
        ("start,end,AC kWh,DC kWh\n2024-01-01 01:00,2024-01-01 02:00,5,4", "several columns"),
    ],
)
def test_what_a_file_leaves_open_is_asked_for(tmp_path, text, message):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        idle_ledger({"file": tmp_path / "log.csv"})


def test_the_hash_covers_the_sessions_and_not_where_they_lie(tmp_path):
    def fingerprint(name, energy):
        car = charger(sessions=write_log(tmp_path / name, (1, 3, energy)))
        return open_site(make_scenario({"grid": grid(), "car": car})).fingerprint

    assert fingerprint("a.csv", 5) == fingerprint("b.csv", 5) != fingerprint("a.csv", 5.01)


def test_a_copy_takes_the_log_along_and_check_finds_too_few_points(tmp_path, cli):
    write_log(tmp_path / "log.csv", (1, 3, 5), (2, 4, 5))
    tables = document({"grid": grid(), "car": charger(sessions={"file": "log.csv"})})
    tables["step"] = "1h"
    tables["episodes"]["length"] = "4h"
    (tmp_path / "site.toml").write_text(tomlkit.dumps(tables), encoding="utf-8")
    assert cli("new", tmp_path / "copy", "--from", tmp_path / "site.toml")[0] == 0
    (tmp_path / "log.csv").unlink()
    code, text = cli("check", tmp_path / "copy" / "site.toml")
    assert (code, "2 cars are there" in " ".join(text.split())) == (0, True)
