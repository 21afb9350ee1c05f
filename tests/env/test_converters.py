"""Converters, by cases worked by hand. Gas costs 0.05 per kWh and emits 0.2 kg."""

import numpy as np
import pytest

from sites import check, converter, grid, load, make_env, play, sweep


def boiler_env(steps=8, step_h=1, **keys):
    unit = converter([25, 125], {"heat": [20, 100]}, **keys)
    return make_env({"unit": unit}, steps=steps, step_h=step_h)


def run(env, levels):
    return sweep(env, "unit.output_kw", levels)


def test_follows_a_curve_that_is_not_convex():
    unit = converter([20, 60, 100], {"heat": [10, 50, 70], "power": [2, 4, 20]}, input_cost=0.01)
    ledger = run(make_env({"unit": unit}), [10, 30, 60, 70])
    fuel = np.array([20, 40, 80, 100])
    check(ledger, {"unit.input_kw": fuel, "flow.unit.power": [2, 3, 12, 20], "co2_kg": 0.2 * fuel})
    check(ledger, {"cost.fuel": 0.05 * fuel, "cost.operation": 0.01 * fuel})


def test_three_outputs_on_a_straight_line():
    unit = converter([50, 150], {"power": [10, 50], "heat": [20, 60], "cold": [0, 10]})
    expected = {"unit.input_kw": 75, "flow.unit.heat": 30, "flow.unit.cold": 2.5}
    check(run(make_env({"unit": unit}), [20]), expected)


def test_under_half_the_minimum_load_means_off():
    check(run(boiler_env(), [9, 11, 19, 0]), {"unit.output_kw": [0, 20, 20, 0]})


def test_ramps_with_start_and_stop_limits():
    env = boiler_env(ramp_up_kw_per_h=35, ramp_down_kw_per_h=30)
    ledger = run(env, [100, 100, 100, 0, 0, 0, 0])
    check(ledger, {"unit.output_kw": [35, 70, 100, 70, 40, 20, 0]})
    check(ledger, {"projection": [0.65, 0.3, 0, 0.7, 0.4, 0.2, 0]})


def test_starts_to_its_minimum_when_the_ramp_is_smaller():
    env = boiler_env(step_h=0.5, ramp_kw_per_h=20)
    check(run(env, [100, 100, 0, 0]), {"unit.output_kw": [20, 30, 20, 0]})


def test_initial_output_has_served_its_minimum_time_but_still_ramps():
    check(run(boiler_env(initial_kw=60, min_up_h=5), [0]), {"unit.on": 0})
    check(run(boiler_env(initial_kw=60, ramp_kw_per_h=10), [100]), {"unit.output_kw": 70})


@pytest.mark.parametrize("step_h", [1, 0.5])
def test_minimum_times_are_in_hours(step_h):
    env, repeat = boiler_env(16, step_h, min_up_h=3, min_down_h=2), int(1 / step_h)
    ledger = run(env, np.repeat([50, 0, 0, 0, 50, 50], repeat))
    check(ledger, {"unit.on": np.repeat([1, 1, 1, 0, 0, 1], repeat)})


def test_start_stop_and_running_costs_scale_with_the_count():
    env = boiler_env(step_h=0.5, start_cost=7, stop_cost=3, running_cost_per_h=2, count=3)
    ledger = run(env, [300, 60, 0, 0])
    check(ledger, {"cost.operation": [24, 3, 9, 0], "unit.input_kw": [375, 75, 0, 0]})


def test_the_cap_on_starts_is_renewed_at_midnight_in_standard_time():
    unit = converter([25, 125], {"heat": [20, 100]}, max_starts_per_day=2)
    ledger = run(make_env({"unit": unit}, steps=12, utc_offset_h=-8), [50, 0] * 6)
    check(ledger, {"unit.on": [1, 0, 1, 0, 0, 0, 0, 0, 1, 0, 1, 0]})


def test_valve_cells_are_cut_along_the_rising_diagonal():
    """The cell is twisted, so the other diagonal or a bilinear surface gives other figures."""
    tables = {"power": [[40, 30], [100, 70]], "heat": [[0, 20], [0, 80]]}
    env = make_env({"unit": converter([100, 200], tables)})
    # Load 0.75 and valve 0.25 lie in the triangle with the corner (1, 0): weights ¼, ½, ¼.
    # Load 0.25 and valve 0.75 lie in the one with (0, 1).
    points = [(77.5, 0.25), (42.5, 0.75), (55, 0.5), (100, 1)]
    ledger = play(env, *({"unit.output_kw": kw, "unit.valve": valve} for kw, valve in points))
    check(ledger, {"unit.input_kw": [175, 125, 150, 200], "flow.unit.heat": [20, 30, 40, 80]})
    check(ledger, {"flow.unit.power": [77.5, 42.5, 55, 70]})


def test_the_valve_gives_way_to_the_ramp():
    tables = {"power": [[40, 30], [100, 70]], "heat": [[0, 20], [0, 80]]}
    env = make_env({"unit": converter([100, 200], tables, initial_kw=100, ramp_kw_per_h=15)})
    ledger = play(env, {"unit.output_kw": 70, "unit.valve": 1})
    check(ledger, {"unit.output_kw": 85, "unit.valve": 0.5, "flow.unit.heat": 40})


def test_discrete_modes():
    unit = converter([40, 65, 90], {"heat": [20, 40, 60], "power": [6, 13, 21]}, discrete=True)
    ledger = run(make_env({"unit": unit}, steps=5), [5, 29, 31, 55, 0])
    check(ledger, {"unit.input_kw": [0, 40, 65, 90, 0], "flow.unit.power": [0, 6, 13, 21, 0]})


def test_discrete_modes_keep_to_the_ramp():
    unit = converter([40, 65, 90], {"heat": [20, 40, 60]}, discrete=True, ramp_kw_per_h=25)
    ledger = run(make_env({"unit": unit}, steps=6), [60, 60, 60, 0, 0, 0])
    check(ledger, {"unit.output_kw": [20, 40, 60, 40, 20, 0]})


def test_quadratic_cost_is_exact_at_the_ends_of_its_chords():
    unit = converter([0, 80], {"heat": [0, 80]}, quadratic_cost=0.01, count=2)
    ledger = run(make_env({"unit": unit}, step_h=0.5), [60, 70, 160])
    each = np.array([30, 35, 80])
    squares = np.array([900, (900 + 1600) / 2, 6400])
    check(ledger, {"cost.fuel": 2 * 0.5 * (0.05 * each + 0.01 * squares)})


def heat_pump(**keys):
    return converter([0, 10], {"heat": [0, 30]}, input="power", outdoor_c="outdoor", **keys)


def test_cop_follows_the_outdoor_temperature_down_to_a_tenth():
    devices = {"unit": heat_pump(output_change_per_c=0.02), "grid": grid()}
    ledger = run(make_env(devices, series={"outdoor": [7, 17, -3, -60]}), [15] * 4)
    check(ledger, {"grid.import_kw": 5, "flow.unit.heat": [15, 18, 12, 1.5]})


def test_a_balancing_heat_pump_meets_the_demand_at_the_true_cop():
    devices = {"unit": heat_pump(output_change_per_c=0.02), "homes": load(12, "heat")}
    nodes = {"heat": {"balancers": ["unit"]}}
    env = make_env(devices | {"grid": grid()}, series={"outdoor": [17, -3]}, nodes=nodes)
    check(play(env, {}, {}), {"grid.import_kw": [12 / 3.6, 5], "unserved_kwh": 0})


def test_heating_and_cooling_share_a_reversible_pump():
    unit = heat_pump(reverse={"node": "cold", "cop": 4, "output_change_per_c": -0.02})
    env = make_env({"unit": unit, "grid": grid()}, series={"outdoor": [35, 35, 25]})
    asked = [(0, 20), (18, 40), (0, 20)]
    ledger = play(env, *({"unit.output_kw": a, "unit.reverse.output_kw": b} for a, b in asked))
    check(ledger, {"flow.unit.cold": [20, 16, 24], "flow.unit.heat": [0, 18, 0]})
    check(ledger, {"grid.import_kw": [5, 10, 5], "flow.unit.power": [-5, -10, -5]})


def test_a_reversible_pump_balances_both_nodes_within_one_compressor():
    devices = {
        "unit": heat_pump(reverse={"node": "cold", "cop": 4}),
        "water": load(18, "heat"),
        "rooms": load("cooling", "cold"),
        "grid": grid(),
    }
    nodes = {"heat": {"balancers": ["unit"]}, "cold": {"balancers": ["unit"]}}
    env = make_env(devices, series={"outdoor": [20], "cooling": [8, 40]}, nodes=nodes)
    ledger = play(env, {}, {})
    check(ledger, {"grid.import_kw": [8, 10]})
    assert ledger["unserved_kwh"].gt(1e-9).tolist() == [False, True]


@pytest.mark.parametrize("step_h", [1, 0.5])
def test_outages_have_the_stated_rates_and_are_seen_before_the_step(step_h):
    outage = {"mean_time_between_h": 12, "mean_duration_h": 4}
    env = boiler_env(6000, step_h, outage=outage, initial_kw=100)
    index = [entry.name for entry in env.observations].index("unit.available")
    observation, seen, ran = env.reset(seed=1)[0], [], []
    for _ in range(6000):
        seen.append(observation[index] > 0)
        observation, _, _, _, info = env.step(np.ones(1, np.float32))
        ran.append(info["cost"] > 0)
    assert seen == ran
    failures = np.sum(np.diff(np.array(ran, int)) < 0)
    assert sum(ran) * step_h / failures == pytest.approx(12, rel=0.2)
    assert (6000 - sum(ran)) * step_h / failures == pytest.approx(4, rel=0.2)


def test_a_failure_overrides_ramp_minimum_time_and_balancing():
    outage = {"mean_time_between_h": 1, "mean_duration_h": 1e9}
    unit = converter(
        [25, 125], {"heat": [20, 100]}, outage=outage, initial_kw=100, ramp_kw_per_h=5, min_up_h=9
    )
    devices = {"unit": unit, "homes": load(100, "heat")}
    ledger = run(make_env(devices, nodes={"heat": {"balancers": ["unit"]}}), [100] * 3)
    check(ledger, {"unit.output_kw": [100, 0, 0], "unserved_kwh": [0, 100, 100]})
