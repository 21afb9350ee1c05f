"""An SB3 model is scored as it acted in training, or else refused."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import mem_bench
from mem_controllers import make_controller
from mem_env import ENV_IDS, InputError

SHORT = {"overrides": {"episodes.length": "6h"}}


def make():
    return gym.make(ENV_IDS["district-heat"], split="test", **SHORT)


def untrained(algorithm, policy, env):
    model = algorithm(policy, env, n_steps=8, batch_size=8, seed=0, device="cpu")
    torch.nn.init.normal_(model.policy.action_net.weight, std=0.5)
    return model


def own_costs(model, env, scale=lambda observation: observation):
    """Of two episodes, played as SB3's manual does."""
    costs = [0.0, 0.0]
    for episode in range(2):
        observation, _ = env.reset(options={"episode": episode})
        state = None
        truncated = False
        while not truncated:
            action, state = model.predict(scale(observation), state, deterministic=True)
            observation, _, _, truncated, info = env.step(action)
            costs[episode] += info["cost"]
    return pytest.approx(costs, rel=1e-5)


def scored_costs(controller):
    return mem_bench.evaluate(controller, "district-heat", 2, **SHORT).episodes.cost.tolist()


def test_a_recurrent_model_keeps_its_state_through_an_episode(tmp_path):
    model = untrained(RecurrentPPO, "MlpLstmPolicy", make())
    model.save(tmp_path / "model.zip")
    assert scored_costs(tmp_path / "model.zip") == own_costs(model, make())
    assert scored_costs(model) == own_costs(model, make())


def test_rescaled_actions_are_refused_until_declared(tmp_path):
    env = wrappers.RescaleAction(make(), np.float32(0), np.float32(1))
    model = untrained(PPO, "MlpPolicy", env)
    model.save(tmp_path / "model.zip")
    for given in (model, tmp_path / "model.zip"):
        with pytest.raises(InputError, match="from 0 to 1"):
            scored_costs(given)
    assert scored_costs(f"{tmp_path}/model.zip@rescaled=true") == own_costs(model, env)


def test_a_model_in_memory_brings_its_normalisation():
    envs = VecNormalize(DummyVecEnv([make]))
    model = untrained(PPO, "MlpPolicy", envs).learn(8)
    assert scored_costs(model) == own_costs(model, make(), envs.normalize_obs)


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.NormalizeObservation,
        lambda env: wrappers.RescaleObservation(env, np.float32(0), np.float32(1)),
        lambda env: wrappers.FrameStackObservation(env, 2),
    ],
)
def test_changed_observations_are_refused(tmp_path, wrap):
    untrained(PPO, "MlpPolicy", wrap(make())).save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="wrapper that changes"):
        make_controller(str(tmp_path / "model.zip")).reset(make().unwrapped.scenario)
