from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor, VecNormalize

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


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.filterwarnings("ignore:.*fork")
def test_separate_environments_keep_their_wrappers_and_options(mode):
    env_id = ENV_IDS["district-heat"]

    def wrap(env):
        return gym.wrappers.RecordEpisodeStatistics(NameObservations(ReportConstraintCost(env)))

    ours = BatchVecEnv(gym.make_vec(env_id, 2, mode, wrappers=[wrap], **SHORT))
    theirs = DummyVecEnv([lambda: wrap(gym.make(env_id, **SHORT))] * 2)
    for envs in (ours, theirs):
        envs.seed(3)
        envs.set_options([{"episode": 4}, {}])
    np.testing.assert_equal(dict(ours.reset()), dict(theirs.reset()))
    endings = 0
    for actions in np.random.default_rng(0).uniform(-1, 1, (13, 2, *ours.action_space.shape)):
        observations, _, _, infos = ours.step(actions)
        expected_observations, _, _, expected_infos = theirs.step(actions)
        np.testing.assert_equal(dict(observations), dict(expected_observations))
        for info, expected in zip(infos, expected_infos, strict=True):
            if "episode" in expected:
                expected["episode"]["t"] = info["episode"]["t"]  # Wall time.
                endings += 1
            np.testing.assert_equal({"TimeLimit.truncated": False} | info, expected)
    assert endings >= 2
    assert ours.get_attr("split") == ["train", "train"]
    ours.close()


def test_sb3s_wrappers_and_evaluation_see_the_returns_of_a_vector_wrapper():
    recorded = gym.wrappers.vector.RecordEpisodeStatistics(
        gym.make_vec(ENV_IDS["district-heat"], 2, **SHORT), stats_key="recorded"
    )
    envs = VecNormalize(VecFrameStack(VecMonitor(BatchVecEnv(recorded)), 2))
    seen = []

    def note(variables, _):
        if variables["done"]:
            seen.append(variables["info"]["recorded"]["r"])

    model = PPO("MlpPolicy", envs, device="cpu")
    returns, _ = evaluate_policy(model, envs, 4, callback=note, return_episode_rewards=True)
    assert returns == pytest.approx(seen, rel=1e-5)
