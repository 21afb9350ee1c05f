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
