"""Arguments and wrappers that Gymnasium's own environments take."""

import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import mem_env

HEAT = mem_env.ENV_IDS["district-heat"]


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_a_batch_renders_each_environment_or_nothing(mode):
    assert gym.make_vec(HEAT, 2, mode, render_mode=None).render_mode is None
    batch = gym.make_vec(HEAT, 2, mode, render_mode="ansi")
    batch.reset(seed=0)
    single = gym.make(HEAT, render_mode="ansi")
    single.reset(seed=1)
    assert batch.render()[1] == single.render()


def test_a_time_limit_truncates_the_native_batch_as_it_does_gymnasiums():
    native, stock = (gym.make_vec(HEAT, 2, mode, max_episode_steps=3) for mode in (None, "sync"))
    np.testing.assert_array_equal(native.reset(seed=0)[0], stock.reset(seed=0)[0])
    ends = []
    for _ in range(8):
        ours, theirs = (batch.step(np.zeros((2, 5), np.float32)) for batch in (native, stock))
        for one, other in zip(ours[:4], theirs[:4], strict=True):
            np.testing.assert_array_equal(one, other)
        ends.append(bool(ours[3][0]))
    assert np.flatnonzero(ends).tolist() == [2, 6]


@pytest.mark.parametrize(("arguments", "steps"), [({}, 168), ({"max_episode_steps": 24}, 24)])
def test_the_time_can_be_observed(arguments, steps):
    env = gym.wrappers.TimeAwareObservation(gym.make(HEAT, **arguments), normalize_time=True)
    env.reset(seed=0)
    assert env.step(env.action_space.sample())[0][-1] == pytest.approx(1 / steps)


def test_the_spec_follows_the_scenario_and_adds_no_wrapper():
    env = gym.make(HEAT, overrides={"episodes.length": "10d"})
    assert env.spec.max_episode_steps == 240
    assert "TimeLimit" not in str(env)


def test_a_masked_reset_takes_an_episode_for_each_environment():
    batch = gym.make_vec(HEAT, 3)
    before, _ = batch.reset(seed=0)
    mask = np.array([True, False, True])
    after, _ = batch.reset(options={"reset_mask": mask, "episode": [4, 5, 6]})
    np.testing.assert_array_equal(after[1], before[1])
    np.testing.assert_array_equal(after[2], gym.make(HEAT).reset(options={"episode": 6})[0])
    with pytest.raises(mem_env.InputError, match="one for each"):
        batch.reset(options={"episode": [1, 2]})


def test_without_compilation_the_message_names_the_variable():
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    script = "import mem_env; mem_env.MicrogridEnv('district-heat')"
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=settings
    )
    assert "InputError: NUMBA_DISABLE_JIT is set" in result.stderr


def test_the_package_says_its_version():
    assert mem_env.__version__.count(".") == 2


def test_a_batch_takes_a_checker_flag_and_gaps_in_its_episodes():
    envs = gym.make_vec("mem_env/DistrictHeat-v0", 3, split="test", disable_env_checker=True)
    expected, _ = envs.reset(options={"episode": [1, 0, 0]})
    options = {"reset_mask": np.array([True, False, True]), "episode": [0, None, 1]}
    np.testing.assert_array_equal(envs.reset(options=options)[0], expected[[1, 1, 0]])
