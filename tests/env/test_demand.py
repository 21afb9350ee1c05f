"""Flexible demand, renewables, grids, pipes, balancers and groups, by cases worked by hand."""

import numpy as np
import pytest

from sites import (
    building,
    check,
    converter,
    grid,
    load,
    make_env,
    make_scenario,
    play,
    renewable,
    storage,
    sweep,
)


def shift(values, step_h=1, steps=None, **keys):
    flexible = {"type": "shiftable", "node": "power", "demand_kw": 10, "max_extra_kw": 4} | keys
    steps = steps or max(len(values), int(24 / step_h))
    env = make_env({"wash": flexible, "grid": grid()}, steps=steps, step_h=step_h)
    return sweep(env, "wash.shift", values)


def pipe(**keys):
    return {"type": "pipe", "from": "heat", "to": "far", "max_kw": 50} | keys


def test_shifted_demand_is_owed_and_never_served_early():
    ledger = shift([1, -0.5, 1, 1, 1], value_per_kwh=0.1)
    check(ledger, {"wash.served_kw": [10, 5, 14, 11, 10], "wash.owed_kwh": [0, 5, 1, 0, 0]})
    check(ledger, {"cost.stored_energy": [0, 0.5, -0.4, -0.1, 0]})


def test_limits_on_what_is_owed_and_served_ahead():
    ledger = shift([1, 1, -1, -1, -1], max_ahead_kwh=6, max_owed_kwh=8)
    check(ledger, {"wash.owed_kwh": [-4, -6, 4, 8, 8], "wash.served_kw": [14, 12, 0, 6, 10]})


@pytest.mark.parametrize("step_h", [1, 0.5])
def test_all_is_served_by_the_end_of_each_day(step_h):
    day = int(24 / step_h)
    ledger = shift([-1] * 2 * day, step_h)
    served = ledger["wash.served_kw"].to_numpy().reshape(2, day)
    assert served.sum(axis=1) * step_h == pytest.approx([240, 240])
    assert served.max() == pytest.approx(14)
    assert served[:, 0] == pytest.approx(0)


def test_all_is_served_by_the_end_of_an_episode_that_ends_before_midnight():
    # 4 kW can make up 8 kWh in the last two steps, and 4 kWh in the last one.
    ledger = shift([-1, -1, -1], steps=3)
    check(ledger, {"wash.owed_kwh": [8, 4, 0], "wash.served_kw": [2, 14, 14]})


def test_putting_off_loses_utility_and_catching_up_gains_none():
    ledger = shift([-1, 1], utility_per_kwh=[1, 0.2], utility_weight=0.5)
    check(ledger, {"cost.lost_utility": [0.5 * (5 * 0.2 + 5 * 1), 0]})


def test_curtailment_takes_the_least_needed_slice_first():
    lights = {"type": "curtailable", "node": "power", "demand_kw": 20, "count": 2}
    lights |= {"min_share": 0.25, "utility_per_kwh": [1, 0.2], "utility_weight": 0.5}
    env = make_env({"lights": lights, "grid": grid()}, step_h=0.5)
    ledger = sweep(env, "lights.share", [1, 0.75, 0.5, 0])
    check(ledger, {"grid.import_kw": [40, 30, 20, 10], "cost.lost_utility": [0, 0.5, 1, 3.5]})


def test_renewables_are_curtailed_at_their_price():
    devices = {"pv": renewable(100, "sun", curtailment_cost=0.02), "grid": grid()}
    env = make_env(devices, series={"sun": [0.5, 0.5, -0.01]})
    ledger = sweep(env, "pv.share", [1, 0.4, 1])
    check(ledger, {"pv.output_kw": [50, 20, 0], "curtailed_kwh": [0, 30, 0], "cost": [-5, -1.4, 0]})


def test_grid_fees_limits_and_negative_prices():
    keys = {"import_fee": 0.02, "max_import_kw": 60, "max_export_kw": 30, "carbon_kg_per_kwh": 0.4}
    devices = {"grid": grid("price", **keys), "homes": load("demand"), "pv": renewable(50)}
    series = {"price": [0.1, 0.1, -0.1, -0.1], "demand": [120, 0, 60, 40]}
    nodes = {"power": {"unserved_cost": 3, "waste_cost": 0.5}}
    ledger = play(make_env(devices, series=series, nodes=nodes), {}, {}, {}, {})
    check(ledger, {"cost": [7.2 + 30, -3 + 10, -0.8, 1], "co2_kg": [24, 0, 4, 0]})


def test_heat_is_bought_and_sold_at_two_prices():
    devices = {
        "neighbour": grid(0.06, "heat", export_price=0.02),
        "boiler": converter([0, 100], {"heat": [0, 100]}),
        "town": load(50, "heat"),
    }
    check(sweep(make_env(devices), "boiler.output_kw", [20, 80]), {"cost.energy": [1.8, -0.6]})


def test_an_export_price_of_zero_is_not_the_import_price():
    check(play(make_env({"grid": grid(export_price=0), "pv": renewable(10)}), {}), {"cost": 0})


def test_pipe_losses_follow_load_and_length_back_to_the_boiler():
    devices = {
        "mains": pipe(efficiency=0.8, length_km=2, loss_kw_per_km=1.5),
        "boiler": converter([0, 100], {"heat": [0, 100]}),
        "town": load("demand", "far"),
    }
    nodes = {"heat": {"balancers": ["boiler"]}, "far": {"carrier": "heat"}}
    ledger = play(make_env(devices, series={"demand": [0, 40, 60]}, nodes=nodes), {}, {}, {})
    check(ledger, {"boiler.output_kw": [3, 53, 65.5], "nodes.far.unserved_kw": [0, 0, 10]})


def test_a_controlled_pipe_carries_what_it_is_told():
    devices = {"link": pipe(controlled=True), "town": load(30, "far"), "buy": grid(node="heat")}
    ledger = sweep(
        make_env(devices, nodes={"far": {"carrier": "heat"}}), "link.output_kw", [10, 45]
    )
    check(ledger, {"buy.import_kw": [10, 45], "unserved_kwh": [20, 0], "waste_kwh": [0, 15]})


def heat_site(balancers, demand, **boiler_keys):
    devices = {
        "store": storage("heat"),
        "boiler": converter([20, 100], {"heat": [20, 100]}, **boiler_keys),
        "town": load("demand", "heat"),
    }
    return make_env(devices, series={"demand": demand}, nodes={"heat": {"balancers": balancers}})


@pytest.mark.parametrize(
    ("balancers", "demand", "boiler", "charge", "unserved", "waste"),
    [
        (["store", "boiler"], 30, 0, -30, 0, 0),
        (["boiler", "store"], 30, 30, 0, 0, 0),
        (["store", "boiler"], 70, 30, -40, 0, 0),
        (["store", "boiler"], 45, 20, -25, 0, 0),  # The store gives way to the minimum load.
        (["boiler"], 5, 20, 0, 0, 15),
        (["boiler", "store"], 150, 100, -40, 10, 0),
        ([], 30, 0, 0, 30, 0),
    ],
)
def test_balancers_act_in_order(balancers, demand, boiler, charge, unserved, waste):
    ledger = play(heat_site(balancers, [demand]), {})
    check(ledger, {"boiler.output_kw": boiler, "store.charge_kw": charge})
    check(ledger, {"unserved_kwh": unserved, "waste_kwh": waste})


def test_a_balancer_without_auto_start_follows_only_while_running_and_within_its_ramp():
    env = heat_site(["boiler"], [60], auto_start=False, ramp_kw_per_h=25)
    check(sweep(env, "boiler.output_kw", [0, 20, 20, 20]), {"boiler.output_kw": [0, 25, 50, 60]})


def test_a_balancer_keeps_its_minimum_down_time():
    env = heat_site(["boiler"], [0, 50, 50, 50], initial_kw=20, min_down_h=3)
    check(play(env, {}, {}, {}, {}), {"boiler.output_kw": [0, 0, 0, 50]})


@pytest.mark.parametrize("balancers", [["store", "boiler"], ["boiler", "store"]])
def test_a_balanced_plan_is_never_altered(balancers):
    env = heat_site(balancers, [33.3, 33.3], start_cost=5)
    plans = {"store.charge_kw": -33.3}, {"boiler.output_kw": 50, "store.charge_kw": 16.7}
    check(play(env, *plans), {"boiler.output_kw": [0, 50], "store.charge_kw": [-33.3, 16.7]})


def test_a_grid_behind_another_balancer_has_an_action():
    devices = {"grid": grid(), "store": storage(), "homes": load(30)}
    assert "grid.import_kw" not in make_scenario(devices).actions.names
    env = make_env(devices, nodes={"power": {"balancers": ["store", "grid"]}})
    check(sweep(env, "grid.import_kw", [0, 50, 0]), {"store.charge_kw": [-30, 20, -30]})


def homes(**group):
    devices = {
        "house": building(group="homes"),
        "pump": converter([0, 4], {"heat": [0, 12]}, "power", group="homes"),
        "water": load(2, "heat", group="homes"),
        "grid": grid(),
    }
    nodes = {"heat": {"group": "homes", "balancers": ["pump"]}}
    return make_env(devices, nodes=nodes, groups={"homes": group})


def test_a_group_is_so_many_copies():
    ledger = sweep(homes(count=10), "house.heat_kw", [40])
    check(ledger, {"house.temperature_c": 21, "grid.import_kw": 20})


def test_a_split_group_has_parts_with_their_own_nodes():
    ledger = play(homes(count=10, split=3), {"house_1.heat_kw": 16, "house_3.heat_kw": 12})
    check(ledger, {"pump_1.output_kw": 24, "pump_2.output_kw": 6, "pump_3.output_kw": 18})
    cooled = 1 + 20 * np.exp(-1 / 50)
    check(ledger, {"house_1.temperature_c": 21, "house_2.temperature_c": cooled})


def test_spread_varies_the_resistance_across_the_parts():
    ledger = play(homes(count=3, split=3, spread=0.2), {})
    for part, hours in enumerate([40, 50, 60], start=1):
        check(ledger, {f"house_{part}.temperature_c": 1 + 20 * np.exp(-1 / hours)})


def test_an_empty_group_is_gone():
    assert list(homes(count=0).scenario.devices) == ["grid"]
