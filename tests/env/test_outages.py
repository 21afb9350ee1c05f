"""Outages of the grid, the hours survived, and the reserve against them."""

from datetime import timedelta

import numpy as np
import pytest

from chargers import charger, outcome
from mem_controllers import make_controller
from mem_controllers.base import as_action
from mem_env import InputError, MicrogridVectorEnv
from sites import START, check, grid, load, make_env, make_scenario, play, renewable, storage

BACKUP = {"power": {"balancers": ["grid", "battery"]}}


def hours(*periods):
    return [[START + timedelta(hours=end) for end in period] for period in periods]


def test_the_critical_load_survives_until_the_first_lack():
    """The battery carries 4 kW for two hours. The sun in the fourth comes too late to count."""
    devices = {
        "grid": grid(scheduled_outages=hours((1, 4.5), (6, 7))),
        "home": load(10, critical_share=0.4),
        "battery": storage(initial_kwh=9),
        "pv": renewable(4, "sun"),
    }
    env = make_env(devices, steps=7, nodes=BACKUP, series={"sun": [0, 0, 0, 0, 1, 0, 1]})
    expected = {
        "grid.import_kw": [10, 0, 0, 0, 0, 10, 0],
        "unserved_kwh": [0, 0, 0, 3, 0, 0, 0],
        "outage_h": [0, 1, 1, 1, 1, 0, 1],
        "survived_h": [0, 1, 1, 0, 0, 0, 1],
    }
    check(play(env, *[{}] * 7), expected)


def test_random_outages_take_their_share_of_the_time_whatever_is_done():
    devices = {"grid": grid(outage={"mean_time_between_h": 18, "mean_duration_h": 2})}
    batch = MicrogridVectorEnv(
        make_scenario(devices | {"battery": storage()}, steps=400), num_envs=64
    )
    paths = []
    for action in (-1, 1):
        batch.reset(seed=0)
        actions = np.full((64, 1), action)
        paths.append([(batch.step(actions), batch.ledger()["outage_h"])[1] for _ in range(400)])
    np.testing.assert_array_equal(*paths)
    assert np.mean(paths) == pytest.approx(2 / 20, abs=0.01)


@pytest.mark.parametrize("controller", ["heuristic", "mpc", "oracle"])
def test_planners_fill_the_battery_and_the_car_before_a_scheduled_outage(controller):
    devices = {
        "grid": grid(scheduled_outages=hours((2, 4))),
        "home": load(10, critical_share=0.5),
        "battery": storage(initial_kwh=0, throughput_cost=0.01),
        "car": charger(("00:00", "04:00", 15)),
    }
    result = outcome(controller, devices)
    assert result.cost == pytest.approx((20 + 10 + 15) * 0.1 + 20 * 0.01, abs=1e-3)
    assert result.totals["survived_h"] == 2


@pytest.mark.parametrize(("reserve_h", "kept_kwh"), [(0, 0), (3, 15), (30, 40)])
def test_the_mpc_keeps_what_the_critical_load_needs(reserve_h, kept_kwh):
    devices = {
        "grid": grid("price", outage={"mean_time_between_h": 1e9, "mean_duration_h": 2}),
        "home": load(8, critical_share=0.5),
        "battery": storage(capacity_kwh=40, initial_kwh=40, discharge_efficiency=0.8),
    }
    mpc = make_controller("mpc", outage_reserve_h=reserve_h)
    ledger = outcome(mpc, devices, steps=8, series={"price": [0.1, 0.6]}).ledger
    assert ledger["battery.energy_kwh"].min() == pytest.approx(kept_kwh, abs=1e-3)


def test_the_reserve_is_used_in_an_outage():
    devices = {
        "grid": grid(scheduled_outages=hours((1, 3)), max_import_kw=6),
        "home": load(5),
        "battery": storage(capacity_kwh=10, initial_kwh=10),
    }
    result = outcome(make_controller("mpc", outage_reserve_h=2), devices, steps=12)
    assert result.totals["unserved_kwh"] == pytest.approx(0, abs=1e-4)
    assert result.ledger["battery.energy_kwh"].iloc[[2, -1]].tolist() == pytest.approx(
        [0, 9], abs=1e-3
    )


def test_an_outage_that_ends_before_it_begins_is_refused():
    with pytest.raises(
        InputError, match=r"scheduled_outages\[1\]: the outage from .* must end after"
    ):
        make_scenario({"grid": grid(scheduled_outages=hours((1, 2), (4, 3)))})


@pytest.mark.parametrize("controller", ["heuristic", "mpc"])
@pytest.mark.parametrize(("between_h", "kept_kwh"), [(1e5, 0), (250, 5), (140, 10)])
def test_by_default_a_store_keeps_what_the_risk_pays_for(controller, between_h, kept_kwh):
    """Selling in the first hour and buying back in the second gains 0.03 a kWh. An outage would
    lack the first 5 kWh for sure, at 10 each, the next 5 in half of all cases, and more in a
    quarter. So they are kept where outages come every 333 h, 167 h and 83 h."""
    devices = {
        "grid": grid("price", outage={"mean_time_between_h": between_h, "mean_duration_h": 2}),
        "home": load(5),
        "battery": storage(capacity_kwh=40, initial_kwh=40),
    }
    env = make_env(devices, steps=12, series={"price": [0.13] + [0.1] * 11})
    planner = make_controller(controller)
    planner.reset(env.scenario)
    env.step(as_action(env.scenario, planner.act(env.view())))
    assert env.ledger()["battery.energy_kwh"] == pytest.approx(kept_kwh, abs=1e-3)
