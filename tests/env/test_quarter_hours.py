"""Nominations for intervals shorter than an hour."""

from datetime import timedelta

import numpy as np
import pytest

from mem_bench.execution.episode import run_episode
from mem_env import InputError
from mem_env.training import open_site
from sites import START, check, grid, load, make_env, make_scenario, play, storage

RESERVE = {"price": 0.01, "max_kw": 10, "shortfall_cost": 1, "undelivered_cost": 1}


def settings(interval="15min", market=None, **keys):
    """It starts at the gate, an hour before midnight."""
    day_ahead = {"interval": interval, "gate_hour": 23, "publish_hour": 23}
    return {
        "steps": 12,
        "step_h": 0.25,
        "start": START + timedelta(hours=23),
        "series": {"use": [4, 8, 0, 2], "price": [0.1, 0.3, 0.1, 0.2]},
        "market": {"grid": "grid", "day_ahead": day_ahead} | (market or {}),
        "bids": "agent",
    } | keys


SITE = {"grid": grid(), "home": load("use")}


@pytest.mark.parametrize(
    ("interval", "nominated"), [("15min", [4, 8, 0, 2]), ("30min", [6, 6, 1, 1]), ("1h", [3.5] * 4)]
)
def test_the_baseline_is_each_intervals_mean(interval, nominated):
    env = make_env(SITE, **settings(interval))
    assert env.view().nominated_kw[:12].tolist() == nominated * 3
    check(play(env, *[{}] * 12), {"market.nominated_kw": nominated * 3})


def test_each_bid_moves_its_own_quarter_and_the_reserve_offer_comes_last():
    env = make_env(SITE, **settings(market={"reserve": RESERVE | {"calls_per_day": 0}}))
    assert env.actions.names[-2:] == ("nomination.offset_2345_kw", "reserve.offset_kw")
    ledger = play(env, {"nomination.offset_0015_kw": 3, "reserve.offset_kw": 5}, *[{}] * 7)[4:]
    check(ledger, {"market.imbalance_kw": [0, -3, 0, 0], "reserve.offer_kw": 5})


def test_the_full_observation_has_each_of_tomorrows_quarters():
    names = make_scenario(SITE, **settings(version=1)).observation_names
    assert len({name for name in names if name.startswith("market.nominated_kw@")}) == 96


@pytest.mark.parametrize(
    "controller", ["heuristic", "mpc", "stochastic-mpc", "day-ahead", "oracle"]
)
def test_controllers_nominate_each_quarter(controller):
    """Hourly nominations would leave 5 kWh of imbalance tomorrow."""
    devices = SITE | {"battery": storage(capacity_kwh=1, initial_kwh=0, throughput_cost=1)}
    errors = {"use": {"relative_error": 0.01}}
    site = open_site(make_scenario(devices, **settings(forecasts=errors)))
    assert run_episode(site, controller, 0).totals["imbalance_kwh"] < 0.2


def test_the_optimum_trades_within_the_hour():
    """Tomorrow a kWh is bought at 0.1 and sold at 0.3 and 0.2, twice each and as nominated."""
    devices = {"grid": grid("price"), "battery": storage(capacity_kwh=1, initial_kwh=0)}
    outcome = run_episode(open_site(make_scenario(devices, **settings())), "oracle", 0)
    assert outcome.ledger[["cost.energy", "cost.imbalance"]][4:].sum().sum() == pytest.approx(
        -0.6, abs=1e-3
    )


def test_slips_are_named():
    with pytest.raises(InputError, match="interval: must divide an hour"):
        make_scenario(SITE, **settings("45min"))
    with pytest.raises(InputError, match="step: must divide 15min"):
        make_scenario(SITE, **settings(step_h=1))
    with pytest.raises(InputError, match="takes 96 nominations a day, not 24"):
        make_env(SITE, **settings()).view().bids(np.zeros(24))
