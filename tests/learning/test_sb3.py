from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv

import mem_bench
from mem_env import ENV_IDS, InputError
from mem_env.sb3 import BatchVecEnv
from mem_env.wrappers import NameObservations, ReportConstraintCost

BATTERY = Path(__file__).parents[1] / "reference" / "battery.toml"
SHORT = {"overrides": {"episodes.length": "3h"}}


@pytest.mark.parametrize("env_id", [*ENV_IDS.values(), "mem_env/Custom-v0"])
def test_check_env_passes_with_no_warning(env_id):
    arguments = {"scenario": BATTERY} if "Custom" in env_id else {}
    check_env(gym.make(env_id, **arguments), warn=True)


def test_ppo_learns_through_plain_gym_make():
    torch.set_num_threads(1)
    env = gym.make(ENV_IDS["community"], overrides={"episodes.length": "12h"})
    model = PPO(
        "MlpPolicy",
        env,
        n_steps=512,
        batch_size=128,
        gamma=0.8,
        seed=0,
        device="cpu",
    )

    def cost():
        total = 0.0
        for episode in range(8):
            observation, truncated = env.reset(options={"episode": episode})[0], False
            while not truncated:
                action = model.predict(observation, deterministic=True)[0]
                observation, _, _, truncated, info = env.step(action)
                total += info["cost"]
        return total

    before = cost()
    model.learn(4096)
    assert cost() < 0.9 * before


def test_named_observations_suit_the_multi_input_policy():
    env = NameObservations(gym.make(ENV_IDS["district-heat"]))
    model = PPO("MultiInputPolicy", env, device="cpu")
    assert env.action_space.contains(model.predict(env.reset(seed=0)[0])[0])


@pytest.mark.parametrize("mode", ["NextStep", "Disabled"])
def test_the_batch_gives_what_sb3s_own_vec_env_gives(mode):
    env_id, settings = ENV_IDS["community"], SHORT | {"ledger": True}
    ours = BatchVecEnv(gym.make_vec(env_id, 3, autoreset_mode=mode, **settings))
    theirs = DummyVecEnv([lambda: gym.make(env_id, **settings)] * 3)
    ours.seed(7)
    theirs.seed(7)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    endings = 0
    for actions in np.random.default_rng(0).uniform(-1, 1, (14, 3, *ours.action_space.shape)):
        (*arrays, infos), (*expected_arrays, expected_infos) = (
            ours.step(actions),
            theirs.step(actions),
        )
        np.testing.assert_equal(arrays, expected_arrays)
        for info, expected in zip(infos, expected_infos, strict=True):
            np.testing.assert_equal({"TimeLimit.truncated": False} | info, expected)
            endings += info.get("TimeLimit.truncated", False)
    assert endings == 6


def test_options_choose_fixed_episodes():
    envs = BatchVecEnv(gym.make_vec(ENV_IDS["campus"], 2))
    envs.set_options([{"episode": 0}, {"episode": 5}])
    expected, _ = gym.make(ENV_IDS["campus"]).reset(options={"episode": 5})
    np.testing.assert_array_equal(envs.reset()[1], expected)
    assert envs.get_attr("split") == ["train", "train"]


def test_a_single_environment_is_refused():
    with pytest.raises(InputError, match="make_vec"):
        BatchVecEnv(gym.make(ENV_IDS["campus"]))


def test_the_info_of_wrappers_reaches_each_environment():
    wrapped = gym.make_vec(ENV_IDS["campus"], 2, "sync", wrappers=[ReportConstraintCost], **SHORT)
    envs = BatchVecEnv(gym.wrappers.vector.RecordEpisodeStatistics(wrapped))
    envs.reset()
    steps = [envs.step(np.zeros(wrapped.action_space.shape, np.float32)) for _ in range(3)]
    assert all(info["constraint_cost"] >= 0 for step in steps for info in step[3])
    assert "episode" not in steps[1][3][1]
    assert steps[2][3][1]["episode"]["l"] == 3
    assert steps[2][3][1]["episode"]["r"] == pytest.approx(sum(step[1][1] for step in steps))


def test_dict_observations_and_options_work_over_gymnasiums_batch():
    def single():
        return NameObservations(gym.make(ENV_IDS["campus"], **SHORT))

    ours = BatchVecEnv(
        gym.make_vec(ENV_IDS["campus"], 2, "sync", wrappers=[NameObservations], **SHORT)
    )
    theirs = DummyVecEnv([single, single])
    for envs in (ours, theirs):
        envs.seed(3)
        envs.set_options([{"episode": 4}, {}])
    np.testing.assert_equal(dict(ours.reset()), dict(theirs.reset()))
    for _ in range(3):
        one, other = (envs.step(np.zeros((2, 26), np.float32)) for envs in (ours, theirs))
    np.testing.assert_equal(dict(one[0]), dict(other[0]))
    np.testing.assert_equal(one[3][1]["terminal_observation"], other[3][1]["terminal_observation"])


def own_cost(model, env):
    """As Stable-Baselines3 itself plays the first test episode."""
    observation, _ = env.reset(options={"episode": 0})
    state, cost, truncated = None, 0.0, False
    while not truncated:
        action, state = model.predict(observation, state, deterministic=True)
        observation, _, _, truncated, info = env.step(action)
        cost += info["cost"]
    return cost


def heat_plant():
    return gym.make(ENV_IDS["district-heat"], split="test", overrides={"episodes.length": "6h"})


def lively(model):
    """Untrained weights give nearly the same action whatever the input."""
    model.policy.action_net.weight.data *= 100
    return model


@pytest.mark.parametrize("kind", ["recurrent", "rescaled"])
def test_a_model_is_scored_as_it_was_trained(tmp_path, kind):
    if kind == "recurrent":
        env = heat_plant()
        model = lively(RecurrentPPO("MlpLstmPolicy", env, seed=0, device="cpu"))
    else:
        env = gym.wrappers.RescaleAction(heat_plant(), np.float32(0), np.float32(1))
        model = lively(PPO("MlpPolicy", env, seed=0, device="cpu"))
    model.save(tmp_path / "model.zip")
    for given in (str(tmp_path / "model.zip"), model):
        result = mem_bench.evaluate(given, "district-heat", 1, length="6h")
        assert result.summary.cost == pytest.approx(own_cost(model, env), rel=1e-6)


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [
        (gym.wrappers.NormalizeObservation, "rescales the observations"),
        (lambda env: gym.wrappers.FrameStackObservation(env, 2), "changes the spaces"),
        (
            lambda env: gym.wrappers.RescaleAction(env, np.float32(0), np.arange(1, 6, dtype="f")),
            "ranges",
        ),
    ],
)
def test_a_model_whose_wrapper_cannot_be_known_is_refused(wrap, cause):
    model = PPO("MlpPolicy", wrap(heat_plant()), device="cpu")
    with pytest.raises(InputError, match=cause):
        mem_bench.evaluate(model, "district-heat", 1, length="6h")
