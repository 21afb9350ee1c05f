"""Small sites on which the right decision can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from mem_controllers.rule_based.heuristic import Heuristic
from mem_env import InputError, load_scenario

POWER = 'nodes.power = { carrier = "electricity", waste_cost = 1.0 }\n'
HEAT = 'nodes.heat = { carrier = "heat" }\n'
FUELS = "fuels = { wood = { price = 0.02 }, gas = { price = 0.04 } }\n"


def device(name, kind, keys):
    return f'devices.{name} = {{ type = "{kind}", {keys} }}\n'


def load(node, kw):
    return device(f"{node}_demand", "load", f'node = "{node}", demand_kw = {kw}')


def burner(name, fuel, low, high, node="heat", more=""):
    curve = f"input_kw = [{low}, {high}], output_kw = {{ {node} = [{low}, {high}] }}"
    return device(name, "converter", f'input = "{fuel}", {curve}{more}')


def grid(price, node="power"):
    limits = "max_import_kw = 1000, max_export_kw = 1000"
    return device("grid", "grid", f'node = "{node}", price = {price}, {limits}')


def store(node, more):
    sizes = "capacity_kwh = 100, max_charge_kw = 50, max_discharge_kw = 50"
    return device("store", "storage", f'node = "{node}", {sizes}, {more}')


def house(outdoor, more=""):
    fabric = "resistance_c_per_kw = 5, capacitance_kwh_per_c = 2, max_heat_kw = 10"
    comfort = f"outdoor_c = {outdoor}, comfort_c = [20, 24], discomfort_cost = 1"
    return device("house", "building", f'node = "heat", {fabric}, {comfort}{more}')


def play(env, steps=24, **settings):
    controller, ledgers = Heuristic(**settings), []
    controller.reset(env.scenario)
    for _ in range(steps):
        env.step(controller.act(env.view()))
        ledgers.append(env.ledger())
    return pd.DataFrame(ledgers)


def first_step(env, *names, **settings):
    return list(play(env, 1, **settings).loc[0, list(names)])


@pytest.mark.parametrize(("demand", "expected"), [(70, [70, 0]), (150, [100, 50]), (105, [85, 20])])
def test_the_cheap_boiler_goes_first_and_makes_room_for_a_minimum_load(
    small_site, demand, expected
):
    boilers = burner("dear", "gas", 20, 100) + burner("cheap", "wood", 0, 100)
    env = small_site(HEAT + FUELS + boilers + load("heat", demand))
    assert first_step(env, "cheap.output_kw", "dear.output_kw") == pytest.approx(expected, abs=1e-3)


# A kWh of power burns 0.10 of gas. Its 1.25 kWh of heat save 0.05 while there is demand for it.
@pytest.mark.parametrize(("price", "power"), [(0.04, 0), (0.07, 20), (0.12, 40)])
def test_chp_is_off_follows_the_heat_or_runs_flat_out_by_the_price(small_site, price, power):
    curve = 'input = "gas", input_kw = [0, 100], output_kw = { heat = [0, 50], power = [0, 40] }'
    plant = device("chp", "converter", curve) + burner("boiler", "gas", 0, 100)
    env = small_site(POWER + HEAT + FUELS + plant + grid(price) + load("heat", 25))
    found = first_step(env, "flow.chp.power", "boiler.output_kw")
    assert found == pytest.approx([power, 0 if power else 25], abs=1e-3)


def test_a_third_output_displaces_the_supplier_of_its_zone(small_site):
    outputs = "output_kw = { power = [0, 40], heat = [0, 30], steam = [0, 10] }"
    plant = device("chp", "converter", f'input = "gas", input_kw = [0, 100], {outputs}')
    steam = 'nodes.steam = { carrier = "heat" }\n' + burner("boiler", "gas", 0, 50, "steam")
    env = small_site(POWER + HEAT + FUELS + plant + steam + grid(0.2) + load("steam", 25))
    assert first_step(env, "chp.output_kw", "boiler.output_kw") == pytest.approx([40, 15], abs=1e-3)


def test_an_island_leaves_a_unit_off_whose_minimum_it_cannot_use(small_site):
    units = burner("big", "wood", 80, 200, "power") + burner("little", "gas", 5, 50, "power")
    env = small_site(POWER + FUELS + units + load("power", 45))
    assert first_step(env, "big.output_kw", "little.output_kw") == pytest.approx([0, 45], abs=1e-3)


@pytest.mark.parametrize(("peak", "moved_kwh"), [(0.2, 100), (0.11, 0)])
def test_a_battery_cycles_only_if_the_spread_covers_its_losses(small_site, peak, moved_kwh):
    battery = store("power", "initial_kwh = 0, discharge_efficiency = 0.8")
    prices = [0.1] * 12 + [peak] * 12
    day = play(small_site(POWER + grid('"price"') + battery, price=("EUR/kWh", prices)))
    assert day["store.charge_kw"][:12].sum() == pytest.approx(moved_kwh, abs=1e-3)
    assert day["store.charge_kw"][12:].sum() == pytest.approx(-0.8 * moved_kwh, abs=1e-3)


def test_at_a_flat_price_a_house_is_kept_at_its_lower_limit(small_site):
    day = play(small_site(HEAT + FUELS + burner("boiler", "gas", 0, 20) + house(0)))
    assert day["house.temperature_c"].iloc[-1] == pytest.approx(20, abs=1e-3)
    assert day["boiler.output_kw"].iloc[-1] == pytest.approx(20 / 5, abs=1e-3)


def test_a_house_is_heated_ahead_of_a_price_peak(small_site):
    heater = burner("heater", "power", 0, 20)
    prices = [0.1] * 12 + [0.5] + [0.1] * 11
    body = POWER + HEAT + grid('"price"') + heater + house(0)
    day = play(small_site(body, price=("EUR/kWh", prices)))
    # With RC = 10 h, it coasts for an hour from 20 × exp(0.1) °C down to 20 °C.
    assert day["house.temperature_c"][11] == pytest.approx(22.103, abs=1e-2)
    assert day["heater.output_kw"][12] == pytest.approx(0, abs=1e-2)


def test_a_unit_with_a_minimum_rest_is_not_started_again_and_again(small_site):
    more = ", start_cost = 1, min_down_h = 2"
    plant = burner("base", "wood", 20, 25, more=more) + burner("peak", "gas", 0, 100)
    tank = store("heat", "initial_kwh = 0")
    day = play(small_site(HEAT + FUELS + plant + tank + load("heat", 12)))
    # 288 kWh need 12 h at full load, and the tank is full after 8: two runs.
    assert day["cost.operation"].sum() == pytest.approx(2)


def test_a_charge_on_the_peak_is_met_by_shaving_the_highest_hours(small_site):
    charge = device("charge", "peak_charge", 'flow = "grid.import_kw", cost_per_kw = 10')
    body = POWER + grid(0.1) + load("power", '"use"') + store("power", "initial_kwh = 100") + charge
    day = play(small_site(body, use=("kW", [10] * 18 + [60] * 2 + [10] * 4)))
    # The battery could hold the import to 10 kW. Without it, the peak is 60.
    assert day["grid.import_kw"].max() < 20


def test_a_house_is_warm_by_the_end_of_a_night_setback(small_site):
    body = house(0, ", initial_c = 16").replace("[20, 24]", '["low", 24]')
    lows = [15] * 8 + [21] * 16
    day = play(small_site(HEAT + FUELS + burner("boiler", "gas", 0, 20) + body, low=("degC", lows)))
    assert day["house.temperature_c"][3] < 16
    assert day["discomfort_c_h"].sum() == pytest.approx(0, abs=1e-3)


def test_a_hot_house_vents_its_gains_and_cools_the_rest(small_site):
    more = ', cooling_node = "cold", max_cooling_kw = 9, internal_gains_kw = 1, venting = true'
    pump = 'input = "power", input_kw = [0, 3], output_kw = { heat = [0, 9] }'
    pump = device("pump", "converter", pump + ', reverse = { node = "cold", cop = 2 }')
    cold = 'nodes.cold = { carrier = "cold" }\n'
    day = play(small_site(POWER + HEAT + cold + grid(0.1) + pump + house(34, more)))
    # Held at 24 °C, it takes in (34 − 24) / 5 = 2 kW, which needs 1 kW of power.
    assert day["grid.import_kw"].iloc[-1] == pytest.approx(1, abs=1e-3)
    assert day["discomfort_c_h"].sum() == pytest.approx(0, abs=1e-4)


def test_an_overloaded_line_is_relieved_by_the_dearer_unit_behind_it(small_site):
    town = 'nodes.town = { carrier = "electricity" }\n' + load("town", 100)
    line = 'lines.link = { from = "power", to = "town", reactance = 0.1, rating_kw = 70 }\n'
    units = burner("far", "wood", 0, 200, "power") + burner("near", "gas", 10, 200, "town")
    env = small_site(POWER + FUELS + town + line + units)
    assert first_step(env, "far.output_kw", "near.output_kw") == pytest.approx([70, 30], abs=1e-3)


# Shedding a fifth of 100 kW loses 0.30 and saves 0.20 a kWh, so it costs about 2 an hour.
@pytest.mark.parametrize(("payment", "events"), [(3, 2), (1, 0)])
def test_it_joins_demand_response_only_if_that_pays(small_site, payment, events):
    market = f"demand_response = {{ payment_per_h = {payment}, required_share = 0.2 }}"
    lights = 'node = "power", demand_kw = 100, utility_per_kwh = [0.3]'
    body = POWER + grid('"price"') + device("lights", "curtailable", lights)
    body += f'market = {{ grid = "grid", {market} }}\n'
    day = play(small_site(body, price=("EUR/kWh", [0.1] * 18 + [0.2] * 2 + [0.1] * 4)))
    assert day["demand_response.paid"].sum() == events
    assert day["lights.served_kw"].max() == pytest.approx(100)


def test_shiftable_demand_moves_from_the_peak_to_a_cheap_hour(small_site):
    keys = 'node = "power", demand_kw = 10, max_extra_kw = 10'
    body = POWER + grid('"price"') + device("washing", "shiftable", keys)
    day = play(small_site(body, price=("EUR/kWh", [0.1] * 18 + [0.3] * 2 + [0.1] * 4)))
    assert list(day["washing.served_kw"][18:20]) == pytest.approx([0, 0], abs=1e-3)
    assert day["cost.energy"].sum() == pytest.approx(240 * 0.1)


def test_a_battery_keeps_the_reserve_and_delivers_a_call(small_site):
    reserve = "price = 0.01, max_kw = 50, default_kw = 20, shortfall_cost = 1, undelivered_cost = 1"
    market = f'grid = "grid", reserve = {{ {reserve}, calls = "calls" }}'
    market += ", day_ahead = { imbalance_margin = 0 }"
    body = POWER + grid('"price"') + load("power", 100) + store("power", "initial_kwh = 100")
    prices, calls = [0.1] * 12 + [0.3] * 12, [0] * 20 + [1] + [0] * 3
    env = small_site(
        f"{body}market = {{ {market} }}", price=("EUR/kWh", prices), calls=("1", calls)
    )
    day = play(env)
    assert day["store.energy_kwh"][19] == pytest.approx(20, abs=1e-3)
    assert day["delivered_kwh"].sum() == pytest.approx(20, abs=1e-3)
    assert day["cost.reserve_penalty"].sum() == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("demand", "held", "expected"),
    [(80, 50, [80, 0, 0]), (80, 12, [80, 20, 20]), (230, 100, [100, 100, -30])],
    ids=["cheapest first", "others refill the store to 40% of the load", "the store goes last"],
)
def test_the_three_step_rule(small_site, demand, held, expected):
    cover = f'initial_kwh = {held}, cover = {{ if_fails = "main", share = 0.4, cost = 0 }}'
    plant = burner("spare", "gas", 0, 100) + burner("main", "wood", 0, 100) + store("heat", cover)
    env = small_site(HEAT + FUELS + plant + load("heat", demand))
    names = "main.output_kw", "spare.output_kw", "store.charge_kw"
    assert np.array(first_step(env, *names, rule="three-step")) == pytest.approx(expected, abs=1e-3)


def test_wrong_rules_are_refused():
    with pytest.raises(InputError, match="three-step rule cannot run 'grid'"):
        Heuristic("three-step").reset(load_scenario("community"))
    with pytest.raises(InputError, match=r"no rule 'three_step'.*three-step"):
        Heuristic("three_step")
