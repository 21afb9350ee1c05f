"""Gymnasium's own arguments and wrappers work on our environments."""

import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

from mem_env import ENV_IDS, InputError

ID = ENV_IDS["district-heat"]
SHORT = {"overrides": {"episodes.length": "6h"}}


@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep"])
def test_max_episode_steps_truncates_as_time_limit_does(autoreset):
    settings = {"max_episode_steps": 3, "render_mode": None}
    ours = gym.make_vec(ID, 2, autoreset_mode=autoreset, **settings)
    theirs = gym.make_vec(ID, 2, "sync", {"autoreset_mode": autoreset}, **settings)
    np.testing.assert_array_equal(ours.reset(seed=1)[0], theirs.reset(seed=1)[0])
    endings = 0
    for actions in np.random.default_rng(0).uniform(-1, 1, (8, *ours.action_space.shape)):
        result = ours.step(actions)[:4]
        np.testing.assert_equal(result, theirs.step(actions.astype(np.float32))[:4])
        endings += result[3].sum()
    assert endings == 4


def test_the_batch_renders_a_frame_for_each_environment():
    batches = [gym.make_vec(ID, 2, mode, render_mode="ansi") for mode in (None, "sync")]
    for batch in batches:
        batch.reset(seed=0)
    assert batches[0].render() == batches[1].render()


def test_time_aware_observation_knows_the_length_without_a_time_limit():
    env = gym.make(ID, **SHORT)
    assert "TimeLimit" not in str(env)
    timed = wrappers.TimeAwareObservation(env, normalize_time=True)
    timed.reset(seed=0)
    truncated = False
    while not truncated:
        observation, _, _, truncated, _ = timed.step(timed.action_space.sample())
    assert observation[-1] == 1


@pytest.mark.parametrize("episode", [[7, 8, 5], [7, 5]])
def test_a_reset_mask_picks_from_an_episode_for_each_environment(episode):
    envs = gym.make_vec(ID, 3)
    before, _ = envs.reset(seed=0)
    after, _ = envs.reset(options={"reset_mask": np.array([True, False, True]), "episode": episode})
    np.testing.assert_array_equal(after[1], before[1])
    np.testing.assert_array_equal(after[2], gym.make(ID).reset(options={"episode": 5})[0])


def test_wrong_counts_are_refused():
    with pytest.raises(InputError, match="each of 3"):
        gym.make_vec(ID, 3).reset(options={"episode": [1, 2]})
    with pytest.raises(InputError, match="max_episode_steps"):
        gym.make_vec(ID, 3, max_episode_steps=0)


@pytest.mark.parametrize(
    "name",
    ["RecordEpisodeStatistics", "NormalizeObservation", "NormalizeReward", "FlattenObservation"],
)
def test_vector_wrappers_give_the_same_over_the_native_batch(name):
    ours, theirs = (
        getattr(wrappers.vector, name)(gym.make_vec(ID, 2, mode, **SHORT))
        for mode in (None, "sync")
    )
    np.testing.assert_array_equal(ours.reset(seed=0)[0], theirs.reset(seed=0)[0])
    for _ in range(30):
        actions = ours.action_space.sample()
        np.testing.assert_equal(ours.step(actions)[:4], theirs.step(actions)[:4])


def test_a_disabled_compiler_is_named():
    command = [sys.executable, "-c", "import mem_env; mem_env.MicrogridEnv('district-heat')"]
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    result = subprocess.run(command, env=settings, capture_output=True, text=True)
    assert "InputError: NUMBA_DISABLE_JIT is set" in result.stderr
