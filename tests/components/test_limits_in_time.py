"""Limits that follow a series, and cost terms, worked by hand in the simulator and in the MILP."""

import math
import pickle

import pytest

from mem_bench.execution.episode import run_episode
from mem_env import InputError
from mem_env.training import open_site
from sites import check, converter, grid, load, make_env, make_scenario, play, storage, sweep


def optimum(devices, **settings):
    outcome = run_episode(open_site(make_scenario(devices, **settings)), "oracle", 0)
    assert outcome.bound == pytest.approx(outcome.cost, abs=1e-3)
    return outcome.cost


def test_a_grid_limit_leaves_the_rest_unserved():
    devices = {"grid": grid(max_import_kw="limit"), "homes": load(10)}
    env = make_env(devices, series={"limit": [20, 4, -1]}, steps=3)
    check(play(env, {}, {}, {}), {"grid.import_kw": [10, 4, 0], "unserved_kwh": [0, 6, 10]})
    assert env.scenario.primitives["grid"].max_import_kw.most == 20


@pytest.mark.parametrize("limits", [{}, {"max_import_kw": math.inf, "max_export_kw": math.inf}])
def test_a_grid_without_a_limit_serves_any_load(limits):
    devices = {
        "grid": {"type": "grid", "node": "power", "price": 0.1} | limits,
        "homes": load("use"),
    }
    assert optimum(devices, series={"use": [1, 5e3]}, steps=2) == pytest.approx(500.1)


def test_a_store_is_forced_towards_its_limits_and_pays_for_missing_them():
    battery = storage(min_kwh="floor", max_charge_kw="rate", initial_kwh=0, limit_cost=2)
    series = {"floor": [0, 50, 50, 0], "rate": [40, 30, 40, 0]}
    settings = {"series": series, "units": {"floor": "kWh"}, "step_h": 0.5}
    devices = {"grid": grid(), "battery": battery}
    ledger = sweep(make_env(devices, **settings), "battery.charge_kw", [0, 0, 0, 40])
    check(ledger, {"battery.energy_kwh": [0, 15, 35, 35], "cost.soft_limit": [0, 35, 15, 0]})
    # At best it holds 20, 35 and 50 kWh, misses 15 kWh for half an hour, and sells 20 kWh.
    assert optimum(devices, **settings) == pytest.approx(0.1 * (50 - 20) + 2 * 15 / 2)


def test_a_falling_capacity_empties_a_store_without_losing_energy():
    battery = storage(capacity_kwh={"series": "share", "scale": 100}, initial_kwh=100)
    env = make_env({"grid": grid(), "battery": battery}, series={"share": [1, 0.3, 0.3]}, steps=3)
    check(play(env, {}, {}, {}), {"grid.import_kw": [0, -40, -30], "cost.soft_limit": [0, 300, 0]})


def test_a_tank_follows_a_band_that_varies():
    shell = {"capacitance_kwh_per_c": 2, "resistance_c_per_kw": 1e9, "initial_c": 45}
    limits = {"temperature_c": ["low", 70], "max_charge_kw": 50, "max_discharge_kw": 50}
    devices = {"grid": grid(node="heat"), "tank": {"type": "tank", "node": "heat"} | shell | limits}
    env = make_env(devices, series={"low": [40, 60]}, units={"low": "degC"}, steps=2)
    check(play(env, {}, {}), {"tank.temperature_c": [45, 60], "tank.charge_kw": [0, 30]})


def test_a_cap_overrules_the_ramp_and_under_the_minimum_load_stops_the_unit():
    keys = {"max_output_kw": "cap", "ramp_kw_per_h": 10, "initial_kw": 100, "min_up_h": 9}
    devices = {"grid": grid(0.5), "engine": converter([40, 200], {"power": [20, 100]}, **keys)}
    series = {"cap": [100, 50, 10, 100]}
    ledger = sweep(make_env(devices, series=series), "engine.output_kw", [100] * 4)
    check(ledger, {"engine.output_kw": [100, 50, 0, 20]})
    assert optimum(devices, series=series) == pytest.approx(-170 * (0.5 - 2 * 0.05))


def test_ramps_and_pipes_take_a_series():
    boiler = converter([0, 100], {"heat": [0, 100]}, ramp_kw_per_h="ramp")
    pipe = {"type": "pipe", "from": "heat", "to": "far", "max_kw": "bore"}
    devices = {"boiler": boiler, "pipe": pipe, "village": load(50, "far")}
    nodes = {"far": {"carrier": "heat"}, "heat": {"balancers": ["boiler"]}}
    settings = {"series": {"ramp": [10, 0, 30, 30], "bore": [10, 10, 40, 25]}, "nodes": nodes}
    ledger = sweep(make_env(devices, **settings), "boiler.output_kw", [100] * 4)
    check(ledger, {"boiler.output_kw": [10, 10, 40, 25], "pipe.output_kw": [10, 10, 40, 25]})
    assert optimum(devices, **settings) == pytest.approx(85 * 0.05 + 115 * 10)


def test_a_number_stays_a_number_and_a_scenario_needs_its_files_only_once():
    scenario = make_scenario({"battery": storage(max_charge_kw="rate")}, series={"rate": [3, 7]})
    assert scenario.devices["battery"].capacity_kwh + 1 == 101
    assert pickle.loads(pickle.dumps(scenario)).actions[0].high == 7


def term_ledger(term, **settings):
    devices = {"grid": grid(0), "homes": load("use"), "term": term}
    series = {"use": [4, 10, 6, 8], "flag": [0, 0, 1, 0]}
    ledger = play(make_env(devices, series=series, step_h=0.5, **settings), *[{}] * 4)
    assert optimum(devices, series=series, step_h=0.5) == pytest.approx(ledger["cost"].sum())
    return ledger


def test_a_flow_cost_takes_a_weighted_sum_and_an_item():
    flow = {"grid": {"import_kw": 2}, "flow.homes.power": 1}
    ledger = term_ledger({"type": "flow_cost", "flow": flow, "price": 3, "item": "fees"})
    check(ledger, {"cost.fees": [6, 15, 9, 12], "term.flow": [4, 10, 6, 8]})


def test_a_flow_limit_prices_both_sides():
    term = {"type": "flow_limit", "flow": "grid.import_kw", "low": 5, "high": 7, "price": 2}
    check(term_ledger(term), {"cost.soft_limit": [1, 3, 0, 1]})


@pytest.mark.parametrize(
    ("keys", "rises"),
    [
        ({}, [4, 6, 0, 0]),
        ({"initial_peak_kw": 9}, [0, 1, 0, 0]),
        ({"counts": "flag"}, [0, 0, 6, 0]),
        ({"resets": "flag"}, [4, 6, 6, 2]),
    ],
)
def test_each_rise_of_a_peak_is_charged_in_full(keys, rises):
    term = {"type": "peak_charge", "flow": "grid.import_kw", "cost_per_kw": 10} | keys
    check(term_ledger(term), {"cost.peak": [10 * rise for rise in rises]})


def test_a_term_in_a_group_names_its_own_part_and_grows_with_the_count():
    term = {"type": "flow_limit", "flow": "homes.demand_kw", "high": 1, "price": 1, "group": "g"}
    devices = {"grid": grid(0), "homes": load(3, group="g"), "term": term}
    ledger = play(make_env(devices, groups={"g": {"count": 5, "split": 2}}), {})
    check(ledger, {"term_1.cost": 3 * 2, "term_2.cost": 2 * 2})


def test_a_flow_that_does_not_exist_is_named():
    term = {"type": "flow_cost", "flow": "grid.imports_kw", "price": 1}
    with pytest.raises(InputError, match=r"devices\.term\.flow: .* Did you mean 'grid\.import_kw'"):
        make_scenario({"grid": grid(), "term": term})
