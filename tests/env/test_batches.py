"""The native batch against Gymnasium's own loop over single environments."""

import copy
import multiprocessing
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv

from mem_env import ENV_IDS, MicrogridEnv, MicrogridVectorEnv
from mem_env.simulation.site import Site
from sites import grid, load, make_scenario, storage


@pytest.fixture(scope="module")
def small():
    scenario = make_scenario(
        {"grid": grid(), "homes": load("demand"), "store": storage()},
        series={"demand": np.arange(60.0) + 20},
        forecasts={"demand": {"relative_error": 0.2}},
        steps=5,
    )
    return Site(scenario)


def actions_for(envs, steps):
    shape = steps, *envs.action_space.shape
    return np.random.default_rng(0).uniform(-1, 1, shape).astype(np.float32)


def assert_same_steps(ours, theirs, steps):
    for action in actions_for(ours, steps):
        *results, info = ours.step(action)
        *expected, expected_info = theirs.step(action)
        for result, wanted in zip(results, expected, strict=True):
            assert np.array_equal(result, wanted)
        for key in "cost", "final_obs":
            for env in np.flatnonzero(expected_info.get(f"_{key}", [])):
                assert info[f"_{key}"][env]
                assert np.array_equal(info[key][env], expected_info[key][env])
        if "final_info" in expected_info:
            ended = expected_info["_final_info"]
            assert np.array_equal(info["_final_info"], ended)
            costs = [each["final_info"]["cost"][ended] for each in (info, expected_info)]
            assert np.array_equal(*costs)
        if ours.metadata["autoreset_mode"] == AutoresetMode.DISABLED and results[3].any():
            assert_same_reset(ours, theirs, options={"reset_mask": results[3]})


def assert_same_reset(ours, theirs, **settings):
    first, second = (each.reset(**copy.deepcopy(settings))[0] for each in (ours, theirs))
    assert np.array_equal(first, second)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_batch_is_identical_to_single_environments(site, threads):
    ours = MicrogridVectorEnv(site, num_envs=3, threads=threads)
    theirs = SyncVectorEnv([partial(MicrogridEnv, site)] * 3)
    assert_same_reset(ours, theirs, seed=11)
    assert_same_steps(ours, theirs, site.scenario.episode_steps + 30)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_autoreset_modes_with_episodes_out_of_step(small, mode):
    ours = MicrogridVectorEnv(small, num_envs=3, autoreset_mode=mode)
    theirs = SyncVectorEnv([partial(MicrogridEnv, small)] * 3, autoreset_mode=mode)
    assert_same_reset(ours, theirs, seed=[5, 3, 9])
    assert_same_steps(ours, theirs, 2)
    assert_same_reset(ours, theirs, options={"reset_mask": np.array([False, True, False])})
    assert_same_steps(ours, theirs, 20)


def test_without_autoreset_an_ended_episode_must_be_reset(small):
    envs = MicrogridVectorEnv(small, num_envs=2, autoreset_mode="Disabled")
    envs.reset(seed=0)
    for action in actions_for(envs, 5):
        envs.step(action)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(action)


def test_make_vec_gives_the_native_batch():
    envs = gym.make_vec(ENV_IDS["district-heat"], num_envs=4, split="test")
    assert isinstance(envs, MicrogridVectorEnv)
    envs = gym.wrappers.vector.RecordEpisodeStatistics(envs)
    assert envs.reset(seed=0)[0] in envs.observation_space
    results = [envs.step(action) for action in actions_for(envs, 168)]
    assert results[-1][-1]["episode"]["r"] == pytest.approx(sum(each[1] for each in results))


@pytest.mark.parametrize("threads", [1, 2])
def test_one_bad_action_stops_the_whole_batch(small, threads):
    envs = MicrogridVectorEnv(small, num_envs=4, threads=threads)
    envs.reset(seed=0)
    twin = copy.deepcopy(envs)
    with pytest.raises(ValueError, match="of environment 3"):
        envs.step(np.array([[1], [1], [1], [np.nan]]))
    with pytest.raises(ValueError, match="shape"):
        envs.step(np.zeros(1))
    assert_same_steps(envs, twin, 8)


@pytest.mark.parametrize("steps_before", [2, 5])
def test_a_batch_is_saved_restored_and_pickled(small, steps_before):
    envs, other = (MicrogridVectorEnv(small, num_envs=3, threads=2) for _ in range(2))
    envs.reset(seed=0)
    for action in actions_for(envs, steps_before):
        envs.step(action)
    other.restore_state(envs.save_state())
    assert_same_steps(pickle.loads(pickle.dumps(envs)), other, 14)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_workers_in_other_processes(small, context):
    ours = MicrogridVectorEnv(small, num_envs=1)
    theirs = AsyncVectorEnv([partial(MicrogridEnv, small)], context=context)
    try:
        assert_same_reset(ours, theirs, seed=2)
        assert_same_steps(ours, theirs, 12)
    finally:
        theirs.close()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_work_after_a_fork(small):
    envs = MicrogridVectorEnv(small, num_envs=4, threads=2)
    envs.reset(seed=0)
    envs.step(np.zeros((4, 1)))
    child = multiprocessing.get_context("fork").Process(
        target=envs.step, args=[np.ones((4, 1))], daemon=True
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0
