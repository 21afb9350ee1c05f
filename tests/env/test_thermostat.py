"""`building_action = "comfort"`. The building of `sites.py` has R = 5 °C/kW and RC = 50 h."""

import math

import numpy as np
import pytest

from mem_env import MicrogridVectorEnv
from sites import building, check, converter, make_env, play, sweep

# The heat that makes it a degree warmer after an hour.
KW_PER_C = 1 / (5 * (1 - math.exp(-1 / 50)))
PLANT = {
    "boiler": converter([0, 100], {"heat": [0, 100]}),
    "chiller": converter([0, 100], {"cold": [0, 100]}),
}
NODES = {"heat": {"balancers": ["boiler"]}, "cold": {"balancers": ["chiller"]}}
SUNNY = {"internal_gains_kw": 8, "venting": True}
COOLED = {"cooling_node": "cold", "max_cooling_kw": 5}


def house(more=None, tables=None, **keys):
    devices = PLANT | {"house": building(**keys)} | (more or {})
    return make_env(devices, nodes=NODES, version=1, **(tables or {}))


def test_without_heat_it_holds_the_lower_end_and_with_full_heat_the_upper():
    check(
        sweep(house(initial_c=20), "house.heat_kw", [0, 0]),
        {"house.heat_kw": 19 / 5, "house.temperature_c": 20, "boiler.output_kw": 19 / 5},
    )
    check(
        sweep(house(initial_c=23.9), "house.heat_kw", [16, 16]),
        {"house.heat_kw": [22.9 / 5 + 0.1 * KW_PER_C, 23 / 5], "cost.discomfort": 0},
    )


def test_a_set_point_that_keeps_the_band_is_left_alone():
    ledger = sweep(house(initial_c=22), "house.heat_kw", [0, 16, 3])
    check(ledger, {"house.heat_kw": [0, 16, 3], "projection": 0})


def test_raw_power_is_an_option():
    env = house(tables={"building_action": "power"}, initial_c=20)
    check(play(env, {}), {"house.heat_kw": 0, "discomfort_c_h": 19 / 5 / KW_PER_C})


def test_it_uses_free_gains_and_vents_before_it_heats_or_cools():
    cold = play(house(initial_c=20, **SUNNY), {"house.vent": 1})
    check(cold, {"house.gains_kw": 19 / 5, "house.heat_kw": 0})
    mild = play(house(initial_c=24, outdoor_c=14, **SUNNY, **COOLED), {"house.heat_kw": 9})
    check(mild, {"house.gains_kw": 2, "house.heat_kw": 0, "house.cooling_kw": 0})
    hot = play(house(initial_c=24, outdoor_c=34, **SUNNY, **COOLED), {})
    check(hot, {"house.gains_kw": 0, "house.cooling_kw": 2, "chiller.output_kw": 2})


def test_what_it_cannot_prevent_is_still_discomfort():
    ledger = play(house(initial_c=20, max_heat_kw=1), {})
    check(ledger, {"house.heat_kw": 1, "discomfort_c_h": (19 / 5 - 1) / KW_PER_C})


@pytest.mark.parametrize("free", [{"occupancy": 0}, {"discomfort_cost": 0}])
def test_it_rests_while_leaving_the_band_costs_nothing(free):
    check(play(house(initial_c=20, **free), {}), {"house.heat_kw": 0})


def test_it_counts_what_a_tank_loses():
    shell = {"capacitance_kwh_per_c": 1, "resistance_c_per_kw": 20, "temperature_c": [55, 80]}
    powers = {"max_charge_kw": 9, "max_discharge_kw": 9, "initial_c": 60}
    tank = {"type": "tank", "node": "heat", "building": "house"} | shell | powers
    ledger = sweep(house({"tank": tank}, initial_c=20), "tank.charge_kw", [2, 9, -3])
    check(ledger, {"house.temperature_c": 20})
    assert ledger["house.heat_kw"][0] == pytest.approx(19 / 5 - 40 / 20, abs=1e-5)


def test_random_actions_keep_the_homes_of_the_community_comfortable(shipped_site):
    envs = MicrogridVectorEnv(shipped_site("community-v1"), num_envs=8, split="test")
    envs.reset(options={"episode": 0})
    envs.action_space.seed(0)
    for _ in range(96):
        envs.step(envs.action_space.sample())
        assert np.all(envs.ledger()["discomfort_c_h"] < 1e-9)
