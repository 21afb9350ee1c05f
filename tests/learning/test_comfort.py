import math

import gymnasium as gym
import numpy as np
import pytest

from mem_controllers import make_controller
from mem_env import ENV_IDS, InputError
from mem_env.wrappers import DiscretizeActions, KeepComfort, KeepComfortBatch, ResidualAction
from mem_env.wrappers.comfort_range import ComfortRange
from sites import grid, make_env


def house(outdoor, occupancy=1, **keys):
    """R = 2 °C/kW and C = 5 kWh/°C, so an hour closes 1 − e^−0.1 of the way to T∞."""
    building = {
        "type": "building",
        "node": "heat",
        "resistance_c_per_kw": 2,
        "capacitance_kwh_per_c": 5,
        "max_heat_kw": 40,
        "outdoor_c": "outdoor",
        "occupancy": occupancy,
        "comfort_c": [20, 22],
        "initial_c": 20,
        "discomfort_cost": 1,
    }
    devices = {
        "home": building | keys,
        "heat_grid": grid(node="heat"),
        "cold_grid": grid(node="cold"),
    }
    env = make_env(devices, series={"outdoor": [outdoor]}, units={"outdoor": "degC"})
    return KeepComfort(env, margin_c=0)


def after(env, *action):
    env.step(np.array(action, np.float32))
    return env.unwrapped.ledger()


@pytest.mark.parametrize(("share", "temperature"), [(-1, 20), (0, 21), (1, 22), (7, 22)])
def test_shares_span_the_band(share, temperature):
    assert after(house(0), share)["home.temperature_c"] == pytest.approx(temperature, abs=1e-4)


def test_holding_the_lower_end_takes_the_heat_that_leaks():
    assert after(house(0), -1)["home.heat_kw"] == pytest.approx((20 - 0) / 2, abs=1e-3)


def test_a_heater_that_is_too_small_runs_at_full_power():
    assert after(house(0, max_heat_kw=6), -1)["home.heat_kw"] == pytest.approx(6)


def test_gains_are_let_out_as_far_as_the_band_needs():
    """At 22 °C and 20 °C outside 1 kW leaks, so 3 of the 4 kW must go."""
    env = house(20, initial_c=22, internal_gains_kw=4, venting=True)
    ledger = after(env, 1, -1)
    assert ledger["home.gains_kw"] == pytest.approx(1, abs=1e-3)
    assert ledger["home.heat_kw"] == pytest.approx(0, abs=1e-3)


def test_a_warm_building_is_cooled_whatever_the_share():
    env = house(30, initial_c=22, cooling_node="cold", max_cooling_kw=10)
    assert after(env, 1)["home.cooling_kw"] == pytest.approx((30 - 22) / 2, abs=1e-3)


def test_an_empty_building_may_cool_down():
    temperature = after(house(0, occupancy=0), -1)["home.temperature_c"]
    assert temperature == pytest.approx(20 * math.exp(-0.1))


def test_it_follows_a_restored_state():
    env = house(0)
    saved = env.unwrapped.save_state()
    after(env, 1)
    env.unwrapped.restore_state(saved)
    assert after(env, -1)["home.temperature_c"] == pytest.approx(20, abs=1e-4)


@pytest.mark.parametrize("scenario", ["community", "feeder"])
def test_random_actions_keep_the_band_through_a_winter_day(scenario):
    def discomfort(wrap):
        envs = wrap(gym.make_vec(ENV_IDS[scenario], 8, split="validation", ledger=True))
        envs.reset(options={"episode": 0})
        vents = [name.endswith(".vent") for name in envs.unwrapped.actions.names]
        actions = np.random.default_rng(0).uniform(-1, 0, (48, *envs.action_space.shape))
        actions[..., vents] = -1
        return sum(envs.step(each)[-1]["ledger"]["discomfort_c_h"].sum() for each in actions)

    assert discomfort(KeepComfortBatch) < 1e-3 * discomfort(lambda envs: envs)


def test_shares_give_back_an_action_that_keeps_the_band():
    env = house(10, initial_c=21, internal_gains_kw=2, venting=True).unwrapped
    comfort = ComfortRange(env.scenario, {e.name: (e.centre, e.scale) for e in env.observations})
    action = env.actions.from_setpoints({"home.heat_kw": 4, "home.vent": 0.25})
    shares = comfort.shares(env.observation, action)
    assert abs(shares[0] - action[0]) > 0.1
    np.testing.assert_allclose(comfort.action(env.observation, shares), action, atol=1e-5)


def test_wrong_use_is_refused():
    env = gym.make(ENV_IDS["community"])
    with pytest.raises(InputError, match="Keep comfort first"):
        KeepComfort(DiscretizeActions(env))
    with pytest.raises(InputError, match="only one"):
        KeepComfort(gym.Wrapper(ResidualAction(env, make_controller("heuristic"))))
    with pytest.raises(InputError, match="only one"):
        ResidualAction(KeepComfort(env), make_controller("heuristic"))
    with pytest.raises(InputError, match=r"observed_leads_h\.outdoor: add the lead 0"):
        KeepComfort(gym.make(ENV_IDS["community"], overrides={"observed_leads_h.outdoor": [3]}))
    with pytest.raises(ValueError, match="is nan"):
        house(0).step(np.array([np.nan]))
