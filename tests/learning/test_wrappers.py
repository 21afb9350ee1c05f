import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

from mem_controllers import make_controller
from mem_controllers.base import as_action
from mem_env import ENV_IDS, InputError
from mem_env.wrappers import (
    DiscretizeActions,
    KeepComfort,
    NameObservations,
    ReportConstraintCost,
    ResidualAction,
    ResidualActionBatch,
)
from mem_env.wrappers.multiagent import SplitIntoAgents

DAY = {"episodes.length": "1d"}


def make(name="community", **arguments):
    return gym.make(ENV_IDS[name], overrides=DAY, **arguments)


class Received(gym.Wrapper):
    def step(self, action):
        self.action = action
        return super().step(action)


class ChargeSlowly:
    def reset(self, scenario):
        pass

    def act(self, view):
        return {"battery.charge_kw": 0.2 * view.scenario.devices["battery"].max_charge_kw}


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: ResidualAction(env, ChargeSlowly()),
        DiscretizeActions,
        KeepComfort,
        lambda env: DiscretizeActions(env, {"battery.charge_kw": 3}, joint=True),
        NameObservations,
        ReportConstraintCost,
    ],
)
def test_wrapped_environments_pass_gymnasiums_check(wrap):
    check_env(wrap(make()), skip_render_check=True)


def test_no_correction_costs_what_the_controller_does():
    plain, heuristic = make().unwrapped, make_controller("heuristic")
    corrected = ResidualAction(make(), make_controller("heuristic"))
    plain.reset(seed=3)
    corrected.reset(seed=3)
    heuristic.reset(plain.scenario)
    for _ in range(plain.scenario.episode_steps):
        expected = plain.step(as_action(plain.scenario, heuristic.act(plain.view())))[-1]
        assert corrected.step(np.zeros(corrected.action_space.shape))[-1] == expected


def test_a_correction_is_scaled_and_added_to_the_observed_proposal():
    inner = Received(make())
    env = NameObservations(ResidualAction(inner, ChargeSlowly(), scale=0.5))
    observation, _ = env.reset(seed=0)
    env.step(np.full(env.action_space.shape, 0.6))
    assert observation["proposed/battery/charge_kw"] == pytest.approx(0.2)
    assert inner.action[env.unwrapped.actions.names.index("battery.charge_kw")] == pytest.approx(
        0.5
    )


def test_the_corrected_batch_runs_like_single_environments():
    batch = gym.make_vec(ENV_IDS["community"], 2, overrides=DAY)
    batch = ResidualActionBatch(batch, make_controller("heuristic"), 0.3)
    single = ResidualAction(make(), make_controller("heuristic"), 0.3)
    np.testing.assert_allclose(batch.reset(seed=4)[0][1], single.reset(seed=5)[0], atol=1e-5)
    for actions in np.random.default_rng(0).uniform(-1, 1, (10, *batch.action_space.shape)):
        together, alone = batch.step(actions), single.step(actions[1])
        np.testing.assert_allclose(together[0][1], alone[0], atol=1e-4)
        assert together[1][1] == pytest.approx(alone[1], rel=1e-4)


@pytest.mark.parametrize(("joint", "action"), [(False, [0, 3]), (True, 3)])
def test_discrete_levels_are_evenly_spaced_and_the_rest_stays_idle(joint, action):
    inner = Received(make())
    env = DiscretizeActions(inner, {"battery.charge_kw": 3, "cchp.output_kw": 5}, joint)
    env.reset(seed=0)
    env.step(action)
    received = dict(zip(env.unwrapped.actions.names, inner.action, strict=True))
    assert (received["battery.charge_kw"], received["cchp.output_kw"]) == (-1, 0.5)
    assert (received["pv.share"], received["heat_store.charge_kw"]) == (1, 0)
    with pytest.raises(ValueError, match="is not in"):
        env.step(15 if joint else [3, 0])


def test_entries_without_levels_keep_the_corrected_controllers_action():
    inner = Received(make())
    env = DiscretizeActions(ResidualAction(inner, ChargeSlowly()), {"cchp.output_kw": 3})
    env.reset(seed=0)
    env.step([1])
    expected = env.unwrapped.actions.from_setpoints(ChargeSlowly().act(env.unwrapped.view()))
    np.testing.assert_array_equal(inner.action, expected)


def test_named_observations_are_the_flat_ones():
    named, _ = NameObservations(make(), separator=".").reset(seed=1)
    flat, _ = make().reset(seed=1)
    assert list(named) == [entry.name for entry in make().unwrapped.observations]
    np.testing.assert_array_equal(np.concatenate(list(named.values())), flat)


def test_the_constraint_cost_moves_out_of_the_reward():
    env = ReportConstraintCost(make(ledger=True), {"cost.discomfort": 1}, remove_from_reward=True)
    env.reset(options={"episode": 0})
    unheated = env.unwrapped.actions.from_setpoints({})
    for _ in range(40):
        _, reward, _, _, info = env.step(unheated)
    price = env.unwrapped.scenario.devices["district_homes"].discomfort_cost
    assert info["constraint_cost"] == pytest.approx(price * info["ledger"]["discomfort_c_h"])
    assert info["constraint_cost"] > 0
    rest = info["cost"] - info["constraint_cost"]
    assert reward == pytest.approx(-rest / env.unwrapped.reward_scale)


@pytest.mark.parametrize("name", ENV_IDS)
def test_agents_pass_pettingzoos_api_test(name):
    parallel_api_test(SplitIntoAgents(make(name, bids="agent"), "group", local=True), 100)


def test_agents_pass_pettingzoos_seed_test():
    parallel_seed_test(lambda: SplitIntoAgents(make()))


def test_agents_set_and_see_their_own_devices():
    inner = Received(make())
    game = SplitIntoAgents(inner, "group", local=True)
    assert {"heat_pump.output_kw", "pump_tank.charge_kw"} < set(game.action_names["pump_homes"])
    assert "battery.energy_kwh" in game.observation_names["battery"]
    assert "battery.energy_kwh" not in game.observation_names["pump_homes"]
    game.reset(seed=0)
    actions = {agent: np.zeros(game.action_space(agent).shape) for agent in game.agents}
    game.step(actions | {"battery": [0.5]})
    names = np.array(inner.unwrapped.actions.names)
    assert names[inner.action != 0].tolist() == ["battery.charge_kw"]


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: ResidualAction(env, "heuristic"), "needs the methods"),
        (lambda env: ResidualAction(env, ChargeSlowly(), [1, 2]), "one for each of"),
        (lambda env: DiscretizeActions(env, {"batery.charge_kw": 3}), "'battery.charge_kw'"),
        (lambda env: DiscretizeActions(env, 1), "from 2 up"),
        (lambda env: DiscretizeActions(env, joint=True), "over the limit"),
        (lambda env: ReportConstraintCost(env, {"unservd_kwh": 1}), "'unserved_kwh'"),
        (lambda env: SplitIntoAgents(env, {"one": ["battery"]}), "no agent has"),
        (lambda env: SplitIntoAgents(env, {"a": ["pv"], "b": ["pv"]}), "both a and b"),
    ],
)
def test_wrong_settings_are_refused(wrap, message):
    with pytest.raises(InputError, match=message):
        wrap(make())
