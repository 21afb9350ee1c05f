"""Settlement, by cases worked by hand."""

from datetime import timedelta

import numpy as np
import pytest

from mem_env import MicrogridEnv
from sites import (
    START,
    building,
    check,
    converter,
    grid,
    load,
    make_env,
    play,
    renewable,
    storage,
    sweep,
)

RESERVE = {"price": 0.01, "max_kw": 80, "default_kw": 30, "shortfall_cost": 0.05}
RESERVE |= {"undelivered_cost": 0.5, "calls_per_day": 0}


def market_env(devices=None, price=0.1, day_ahead=None, reserve=None, **settings):
    """A load of 50 kW, which the baseline nominates, and a battery to depart from it."""
    devices = {"store": storage()} if devices is None else devices
    market = {"grid": "grid", "day_ahead": day_ahead or {}}
    market |= {} if reserve is None else {"reserve": RESERVE | reserve}
    return make_env({"grid": grid(price), "homes": load(50)} | devices, market=market, **settings)


def deviate(env, powers):
    return sweep(env, "store.charge_kw", powers)


@pytest.mark.parametrize(
    ("price", "costs"),
    [(0.1, [5, 5 + 10 * 0.12, 5 - 10 * 0.08]), (-0.1, [-5, -5 - 10 * 0.08, -5 + 10 * 0.12])],
)
def test_a_deviation_never_beats_the_day_ahead_price(price, costs):
    ledger = deviate(market_env(price=price), [0, 10, -10])
    check(ledger, {"cost": costs, "cost.imbalance": [0, 0.2, 0.2], "imbalance_kwh": [0, 10, 10]})


def test_dual_prices_from_series():
    prices = {"short_price": "up", "long_price": "down"}
    series = {"up": [0.3, 0.3, 0.05, 0.3], "down": [-0.1, -0.1, 0.0, 0.2]}
    ledger = deviate(market_env(day_ahead=prices, series=series, step_h=0.5), [10, -10, 10, -10])
    # In the last two steps the series would beat the day-ahead price, which then applies.
    check(ledger, {"cost": np.array([5 + 3, 5 + 1, 5 + 1, 5 - 1]) / 2})


def test_single_pricing_rewards_a_helpful_deviation():
    env = market_env(
        day_ahead={"pricing": "single", "short_price": "both"}, series={"both": [0.3, 0.3, -0.2]}
    )
    check(deviate(env, [10, -10, 10]), {"cost": [5 + 3, 5 - 3, 5 - 2]})


def test_imbalance_prices_and_calls_are_never_shown_in_advance():
    env = market_env(
        day_ahead={"short_price": "up", "long_price": "up"},
        reserve={"calls": "calls"},
        series={"up": [0.3], "calls": [0.5]},
        perfect_forecasts=True,
    )
    assert not env.view().forecast
    assert not [entry for entry in env.observations if entry.name.startswith("forecast")]


def test_nominations_are_hourly_means():
    env = market_env({"more": load("more")}, series={"more": [0, 20, 40, 40]}, step_h=0.5)
    ledger = play(env, {}, {}, {}, {})
    check(ledger, {"market.nominated_kw": [60, 60, 90, 90], "market.imbalance_kw": [-10, 10, 0, 0]})


def test_the_baseline_counts_sun_buildings_and_the_units_that_serve_them():
    devices = {
        "pv": renewable(20, 0.5),
        "house": building(count=10),  # 38 kW hold them at 20 °C.
        "chp": converter([0, 50], {"power": [0, 10], "heat": [0, 20]}),
        "pump": converter([0, 20], {"heat": [0, 60]}, "power"),
    }
    assert market_env(devices).view().nominated_kw[0] == pytest.approx(50 - 10 - 10 + 18 / 3)


@pytest.mark.parametrize("utc_offset_h", [0, 2])
def test_bids_are_read_at_the_gate_only_and_hold_for_the_next_day(utc_offset_h):
    start = START - timedelta(hours=utc_offset_h)
    env = market_env(reserve={}, steps=72, bids="agent", start=start, utc_offset_h=utc_offset_h)
    wanted, gates, rows = np.arange(24) * 5.0 - 20, [], []
    for step in range(72):
        view = env.view()
        gates += [step] * bool(view.at_gate)
        bids = {12: view.bids(wanted, 10), 36: {}}.get(step, view.bids(np.full(24, 900), 80))
        rows.append(play(env, bids).iloc[0])
        assert view.nominated_kw[0] == rows[-1]["market.nominated_kw"]
        assert view.offered_kw[0] == rows[-1]["reserve.offer_kw"]
    assert gates == [12, 36, 60]
    nominated = [row["market.nominated_kw"] for row in rows]
    assert nominated == pytest.approx([50] * 24 + list(wanted) + [50] * 24, abs=1e-3)
    assert [row["reserve.offer_kw"] for row in rows] == pytest.approx(np.repeat([30, 10, 30], 24))


def test_commitments_reach_to_midnight_and_after_the_gate_a_day_further():
    env = market_env(steps=24)
    standing = []
    for _ in range(14):
        standing.append(np.isfinite(env.view().nominated_kw).sum())
        play(env, {})
    assert standing == [*range(24, 12, -1), 36, 35]


def test_an_episode_that_starts_after_the_gate_has_tomorrows_baseline():
    env = market_env(reserve={}, steps=30, start=START + timedelta(hours=15))
    check(play(env, *[{}] * 30), {"market.nominated_kw": 50, "reserve.offer_kw": 30})


@pytest.mark.parametrize("name", ["community", "feeder"])
def test_zero_offsets_give_the_episode_of_the_baseline(name, shipped_site):
    plain, bidding = (
        MicrogridEnv(shipped_site(name)),
        MicrogridEnv(shipped_site(name, None, "agent")),
    )
    plain.reset(seed=3), bidding.reset(seed=3), plain.action_space.seed(0)
    for _ in range(150):
        action = plain.action_space.sample()
        padded = np.pad(action, (0, len(bidding.actions) - len(action)))
        first, second = plain.step(action), bidding.step(padded)
        assert np.array_equal(first[0], second[0])
        assert first[1] == second[1]


@pytest.mark.parametrize("model", [{}, {"absolute_error": 0.02}])
def test_a_price_is_known_only_once_published(model):
    prices = np.random.default_rng(0).uniform(0.05, 0.2, 120)
    env = market_env(
        price="price",
        series={"price": prices},
        units={"price": "EUR/kWh"},
        history=24,
        steps=30,
        forecasts={"price": model},
    )
    for step in range(30):
        exact = np.isclose(env.view().forecast["price"], prices[24 + step :][:48], 0, 1e-12)
        hour = step % 24
        assert exact.tolist() == (np.arange(48) < (48 if hour >= 13 else 24) - hour).tolist()
        play(env, {})


def test_reserve_is_paid_within_its_window():
    ledger = play(market_env(reserve={"window_h": [1, 3]}), {}, {}, {}, {})
    check(ledger, {"cost.reserve": [0, -0.3, -0.3, 0], "cost.reserve_penalty": 0})


@pytest.mark.parametrize(
    ("keys", "charge_kw", "max_call_h", "headroom"),
    [
        ({}, 0, 1, 40),  # Power limits it.
        ({}, 10, 1, 50),  # Charging can stop as well.
        ({}, -25, 1, 15),
        ({}, 0, 2, 25),  # Energy limits it.
        ({"min_kwh": 10, "initial_kwh": 30, "discharge_efficiency": 0.9}, 0, 1, 18),
        ({"initial_kwh": 0}, 0, 1, 0),
    ],
)
def test_only_reserve_that_is_held_is_paid(keys, charge_kw, max_call_h, headroom):
    env = market_env({"store": storage(**keys)}, reserve={"max_call_h": max_call_h})
    held = min(headroom, 30)
    ledger = deviate(env, [charge_kw])
    check(ledger, {"reserve.headroom_kw": headroom, "cost.reserve": -0.01 * held})
    check(ledger, {"cost.reserve_penalty": 0.05 * (30 - held)})


def test_headroom_stops_at_the_export_limit():
    devices = {"grid": grid(max_export_kw=5), "homes": load(10), "store": storage()}
    check(play(market_env(devices, reserve={}), {}), {"reserve.headroom_kw": 15})


@pytest.mark.parametrize(("initial_kwh", "headroom"), [(0, 30), (80, 10), (100, 0)])
def test_a_chp_unit_holds_reserve_as_far_as_its_heat_has_room(initial_kwh, headroom):
    devices = {
        "chp": converter([40, 160], {"power": [10, 40], "heat": [20, 80]}),
        "town": load(20, "heat"),
        "tank": storage("heat", initial_kwh=initial_kwh, max_charge_kw=99),
    }
    ledger = sweep(market_env(devices, reserve={}), "chp.output_kw", [10, 0])
    check(ledger, {"reserve.headroom_kw": [headroom, 0]})


@pytest.mark.parametrize(("initial_c", "headroom"), [(21, 4 / 3), (20.15, 0.5), (19, 0)])
def test_a_heat_pump_holds_reserve_as_far_as_the_home_stays_warm(initial_c, headroom):
    devices = {
        "pump": converter([0, 4], {"heat": [0, 12]}, "power"),
        "house": building(initial_c=initial_c, outdoor_c=initial_c - 20),
    }
    ledger = play(market_env(devices, reserve={}), {"pump.output_kw": 4, "house.heat_kw": 4})
    check(ledger, {"reserve.headroom_kw": headroom})


def test_units_that_share_a_room_do_not_count_it_twice():
    devices = {
        "wet": converter([0, 100], {"power": [0, 20], "heat": [0, 60]}),
        "dry": converter([0, 100], {"power": [0, 20], "heat": [0, 20]}),
        "tank": storage("heat", max_charge_kw=99),
    }
    check(play(market_env(devices, reserve={}), {}), {"reserve.headroom_kw": 20 + 30 / 3})


def test_a_call_lowers_the_schedule_and_undelivered_energy_is_penalised():
    env = market_env(
        {"store": storage(capacity_kwh=1000)},
        reserve={"calls": "calls"},
        series={"calls": [1, 1, 0.5, 0]},
    )
    assert env.view().called_kw == 30
    ledger = deviate(env, [-30, -10, 10, 0])
    check(ledger, {"called_kwh": [30, 30, 15, 0], "delivered_kwh": [30, 10, 0, 0]})
    check(ledger, {"market.imbalance_kw": [0, 20, 25, 0], "cost.reserve_penalty": [0, 10, 7.5, 0]})
    check(ledger, {"cost.reserve": [-0.3, -0.1, -0.15, -0.3]})


def test_random_calls_last_no_longer_than_the_longest_and_leave_a_rest():
    env = market_env(reserve={"calls_per_day": 1, "max_call_h": 2}, steps=4800)
    index = [entry.name for entry in env.observations].index("market.next_called_kw")
    called = [env.step(np.zeros(1, np.float32))[0][index] > -1 for _ in range(4800)]
    edges = np.flatnonzero(np.diff(np.r_[0, called, 0]))
    assert set(np.diff(edges)[::2]) == {1, 2}
    assert np.diff(edges)[1::2].min() == 4
    # A cycle is the wait for a call, the call and its rest.
    assert len(edges) / 2 == pytest.approx(4800 / (23.5 + 1.5 + 4), rel=0.2)


def event_env(prices):
    lights = {"type": "curtailable", "node": "power", "demand_kw": 60}
    wash = {"type": "shiftable", "node": "power", "demand_kw": 40, "max_extra_kw": 40}
    market = {"grid": "grid", "demand_response": {"payment_per_h": 9, "required_share": 0.3}}
    devices = {"grid": grid("price"), "lights": lights, "wash": wash, "fixed": load(500)}
    # The 96 past prices have a third quartile of 0.3 or a little more.
    series = {"price": np.r_[np.tile([0.1, 0.2, 0.3, 0.3, 0.4, 0.1], 16), prices]}
    return make_env(devices, market=market, series=series, history=96, steps=max(len(prices), 24))


def test_demand_response_pays_only_in_an_event_with_the_share_shed():
    plans = [(0.5, 0), (0.51, 0), (1, -0.75), (0.75, -0.375), (0, 0)]
    env = event_env([0.5, 0.5, 0.5, 0.5, 0.25])
    ledger = play(env, *({"lights.share": a, "wash.shift": b} for a, b in plans))
    check(ledger, {"cost.demand_response": [-9, 0, -9, -9, 0]})


def test_events_are_announced_a_day_ahead_and_no_earlier():
    announced = event_env([0.35] * 48).view().forecast["demand_response_event"]
    assert announced.tolist() == [1] * 25 + [0] * 23
