"""Stores, tanks and buildings against hand calculation and closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sites import building, check, converter, grid, load, make_env, play, storage, sweep

TANK = {
    "type": "tank",
    "node": "heat",
    "capacitance_kwh_per_c": 0.5,
    "resistance_c_per_kw": 100,
    "temperature_c": [55, 80],
    "initial_c": 60,
    "max_charge_kw": 16,
    "max_discharge_kw": 16,
}


def charge(powers, step_h=1, **keys):
    env = make_env({"store": storage(**keys), "grid": grid()}, steps=24, step_h=step_h)
    return sweep(env, "store.charge_kw", powers)


def test_efficiencies_apply_to_the_flow_and_never_to_what_is_stored():
    ledger = charge([20, 0, -16, 0], charge_efficiency=0.9, discharge_efficiency=0.8)
    check(ledger, {"store.energy_kwh": [68, 68, 48, 48], "grid.import_kw": [20, 0, -16, 0]})


def test_stops_at_its_limits():
    keys = {"min_kwh": 10, "initial_kwh": 82, "charge_efficiency": 0.9, "discharge_efficiency": 0.5}
    ledger = charge([40, 40, -40, -40, -40], **keys)
    check(
        ledger, {"store.charge_kw": [20, 0, -40, -5, 0], "projection": [0.25, 0.5, 0, 35 / 80, 0.5]}
    )
    check(ledger, {"store.energy_kwh": [100, 100, 20, 10, 10]})


@pytest.mark.parametrize("step_h", [1, 0.25])
def test_losses_are_per_hour(step_h):
    steps = int(3 / step_h)
    check(charge([0] * steps, step_h, loss_per_h=0.1)[-1:], {"store.energy_kwh": 50 * 0.9**3})
    check(charge([0] * steps, step_h, loss_kw=2)[-1:], {"store.energy_kwh": 44})


def test_an_empty_store_draws_its_constant_loss():
    ledger = charge([-40, -40], initial_kwh=7, loss_kw=2, charge_efficiency=0.8)
    check(ledger, {"store.energy_kwh": 0, "grid.import_kw": [-5, 2.5]})


def test_wear_and_the_value_of_stored_energy():
    ledger = charge([40, -20], 0.5, throughput_cost=0.01, value_per_kwh=0.1, count=2)
    check(ledger, {"store.energy_kwh": [120, 110], "cost.stored_energy": [-2, 1]})
    check(ledger, {"cost": [0.2, 0.1]})


def test_cover_prices_what_the_store_lacks_should_the_main_boiler_fail():
    cover = {"if_fails": "main", "share": 0.5, "duration_h": 2, "cost": 0.3}
    devices = {
        "main": converter([0, 100], {"heat": [0, 100]}),
        "other": converter([0, 100], {"heat": [0, 100]}),
        "town": load(80, "heat"),
        "store": storage("heat", cover=cover),
    }
    plans = [(80, 0, 0), (60, 20, 0), (40, 40, 0), (60, 0, -20)]
    names = "main.output_kw", "other.output_kw", "store.charge_kw"
    ledger = play(make_env(devices), *(dict(zip(names, plan, strict=True)) for plan in plans))
    check(ledger, {"cost.cover": 0.3 * np.array([80 - 50, 60 - 50, 0, 80 - 30])})


@pytest.mark.parametrize("step_h", [1, 0.25])
def test_building_matches_its_step_response(step_h):
    house = building(
        count=3,
        internal_gains_kw=1,
        occupancy=0.5,
        irradiance_kw_per_m2=0.25,
        solar_aperture_m2=2,
        value_per_kwh=0.03,
    )
    ledger = sweep(make_env({"house": house}, steps=24, step_h=step_h), "house.heat_kw", [24] * 24)
    settled = 1 + 5 * (8 + 0.5 + 0.5)
    temperature = settled + (21 - settled) * np.exp(-step_h * np.arange(1, 25) / 50)
    too_warm = np.maximum(temperature - 24, 0) * step_h * 3 * 0.5
    check(ledger, {"house.temperature_c": temperature, "cost.discomfort": 2 * too_warm})
    check(ledger, {"cost.stored_energy": -0.03 * 30 * np.diff(temperature, prepend=21)})


def test_cooling_and_venting():
    keys = {"cooling_node": "cold", "max_cooling_kw": 8, "venting": True, "internal_gains_kw": 4}
    env = make_env({"house": building(outdoor_c=31, **keys)})
    # 2 kW come through the walls, and the gains that are not let out.
    ledger = play(env, {"house.heat_kw": -6}, {"house.heat_kw": -3, "house.vent": 0.75})
    check(ledger, {"house.temperature_c": 21, "flow.house.cold": [-6, -3], "flow.house.heat": 0})


def test_the_comfort_band_may_vary_and_counts_only_when_occupied():
    house = building(comfort_c=["low", 24], occupancy="home")
    env = make_env({"house": house}, series={"low": [20, 22.5, 23], "home": [1, 1, 0]})
    check(sweep(env, "house.heat_kw", [4] * 3), {"discomfort_c_h": [0, 1.5, 0]})


@pytest.mark.parametrize("step_h", [1, 0.25])
def test_tank_matches_its_step_response(step_h):
    env = make_env({"tank": TANK | {"count": 2, "ambient_c": 10}}, steps=8, step_h=step_h)
    temperature = 110 + (60 - 110) * np.exp(-step_h * np.arange(1, 9) / 50)
    check(sweep(env, "tank.charge_kw", [2] * 8), {"tank.temperature_c": temperature})


def test_tank_stays_within_its_temperatures():
    ledger = sweep(make_env({"tank": TANK}), "tank.charge_kw", [16, 16, -16, -16])
    check(ledger, {"tank.temperature_c": [80, 80, 55, 55]})
    check(ledger[1::2], {"tank.charge_kw": [0.6, 0.35]})


def test_tank_losses_warm_the_building_as_the_coupled_equations_say():
    def slopes(_, temperatures):
        tank, room = temperatures
        loss = (tank - room) / 100
        return (1 - loss) / 0.5, (3 + loss - (room - 1) / 5) / 10

    exact = solve_ivp(slopes, (0, 12), [60, 21], rtol=1e-10).y[:, -1]
    env = make_env(
        {"tank": TANK | {"building": "house"}, "house": building()}, steps=48, step_h=0.25
    )
    last = play(env, *[{"tank.charge_kw": 1, "house.heat_kw": 3}] * 48).iloc[-1]
    assert [last["tank.temperature_c"], last["house.temperature_c"]] == pytest.approx(
        exact, abs=3e-3
    )
