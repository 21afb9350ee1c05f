"""Appliances run once, unbroken, within their windows."""

from datetime import UTC, datetime, timedelta

import pytest

from chargers import outcome
from mem_env import InputError
from sites import START, check, grid, make_env, make_scenario, renewable, sweep


def site(window, duration="2h", power_kw=(3, 1), **keys):
    washer = {"type": "appliance", "node": "power", "window": window, "duration": duration}
    return {"grid": grid(), "washer": washer | {"power_kw": power_kw} | keys}


@pytest.mark.parametrize(
    ("asked", "drawn"),
    [
        ([1, 1, 1, 1, 1, 1, 1], [0, 3, 1, 0, 0, 0, 0]),
        ([1, 0, 1, 0, 1, 0, 0], [0, 0, 3, 1, 0, 0, 0]),
        ([0, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 3, 1, 0]),
    ],
)
def test_it_runs_once_whatever_is_asked(asked, drawn):
    env = make_env(site(["01:00", "06:00"]), steps=7)
    check(sweep(env, "washer.start", asked), {"grid.import_kw": drawn})


def test_a_run_keeps_its_energy_on_any_step():
    """45 min at 4 kW and 45 min at 2 kW, for two such machines."""
    ledger = outcome("idle", site(["00:00", "04:00"], "90min", [4, 2], count=2)).ledger
    check(ledger, {"washer.demand_kw": [7, 2, 0, 0]})


@pytest.mark.parametrize("controller", ["heuristic", "mpc", "oracle"])
def test_planners_find_the_cheapest_start_across_midnight(controller):
    """The cheapest single hour is followed by the dearest."""
    devices = site(["22:00", "05:00"]) | {"grid": grid("price")}
    prices = [0.0, 0.3, 0.05, 0.9, 0.1, 0.2, 0.3, 0.3, 0.0]
    start = START + timedelta(hours=21)
    result = outcome(controller, devices, steps=9, start=start, series={"price": prices})
    assert result.cost == pytest.approx(3 * 0.1 + 0.2)


@pytest.mark.parametrize("controller", ["heuristic", "mpc"])
def test_two_appliances_share_the_sun(controller):
    devices = site(["00:00", "06:00"], power_kw=3) | {"pv": renewable(3, "sun")}
    devices |= {"dryer": devices["washer"], "grid": grid(0.3, export_price=0.0)}
    result = outcome(controller, devices, steps=6, series={"sun": [0, 1, 1, 1, 1, 0]})
    assert result.cost == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("controller", ["idle", "heuristic", "mpc", "oracle"])
@pytest.mark.parametrize("first_hour", [0, 5, 23])
def test_a_day_has_one_whole_run_wherever_it_is_cut(controller, first_hour):
    start = START + timedelta(hours=first_hour)
    result = outcome(controller, site(["22:00", "06:00"]), steps=24, start=start)
    assert result.ledger["washer.demand_kw"].sum() == pytest.approx(4)


def test_windows_follow_the_local_clock_and_their_days():
    devices = site(["08:00", "12:00"], "1h", 2, days=["Sat", "Sunday"])
    start = datetime(2024, 3, 29, tzinfo=UTC)
    ledger = outcome("idle", devices, steps=96, start=start, timezone="Europe/Berlin").ledger
    assert list(ledger.index[ledger["washer.demand_kw"] > 0].strftime("%d %H")) == [
        "30 07",
        "31 06",
    ]


@pytest.mark.parametrize(
    ("window", "duration", "message"),
    [
        (["23:00", "00:30"], "2h", "window: is too short for a run of 2 h. Widen"),
        (["10:10", "11:50"], "90min", "window: is too short .* starts with a step"),
        (["00:00", "24:00"], "24h", "duration: must be at most 23h"),
    ],
)
def test_a_run_that_cannot_fit_is_refused(window, duration, message):
    with pytest.raises(InputError, match=message):
        make_scenario(site(window, duration))
