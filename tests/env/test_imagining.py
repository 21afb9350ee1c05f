"""`View.imagine`: a simulation in which the forecasts come true."""

import numpy as np
import pytest

from mem_env import MicrogridEnv, MicrogridVectorEnv
from sites import converter, grid, load, make_env, play, storage


def test_with_perfect_forecasts_it_is_the_real_episode(site):
    scenario, overrides = site.scenario, {"perfect_forecasts": True, "bids": "agent"}
    overrides["episodes.length"] = "2d"
    if scenario.reserve:
        overrides |= {"market.reserve": {"calls": None, "calls_per_day": 0}}
        overrides |= {"market.day_ahead": {"short_price": None, "long_price": None}}
    overrides |= {
        f"devices.{n}.outage": None
        for n, d in scenario.devices.items()
        if getattr(d, "outage", None)
    }
    env = MicrogridEnv(site, overrides=overrides)
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (scenario.steps_per_day, len(env.actions)))
    play(env, {}, {}, {})
    imagined = env.view().imagine(len(actions))
    assert np.array_equal(imagined.observation, env.view().observation)
    costs = [imagined.step(action) for action in actions]
    assert costs == pytest.approx([env.step(action)[-1]["cost"] for action in actions], rel=1e-12)


def test_it_follows_the_forecast_and_not_the_truth():
    env = make_env(
        {"grid": grid(1), "homes": load("demand"), "store": storage()},
        series={"demand": [50] * 60},
        forecasts={"demand": {"relative_error": 0.2}},
    )
    view = env.view()
    imagined = view.imagine(60)
    costs = [imagined.step([0]) for _ in range(60)]
    said = view.forecast["demand"]
    assert costs == pytest.approx([*said, *said[24:36]])
    changed = view.with_forecast({"demand": 7}).imagine(1)
    assert changed.step([0.5]) == pytest.approx(27)
    assert changed.read("store.energy_kwh") == pytest.approx(70)
    assert env.view().state["store.energy_kwh"] == 50


def test_a_failed_unit_stays_failed_and_no_series_is_needed():
    outage = {"mean_time_between_h": 1, "mean_duration_h": 1}
    env = make_env({"unit": converter([0, 10], {"heat": [0, 10]}, outage=outage)})
    working = env.view().imagine(3)
    play(env, {})
    failed = env.view().imagine(3)
    assert [working.step([1]) for _ in range(3)] == pytest.approx([0.5] * 3)
    assert [failed.step([1]) for _ in range(3)] == [0] * 3


def test_a_batch_imagines_what_each_environment_does(site):
    envs = MicrogridVectorEnv(site, num_envs=3)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (30, *envs.action_space.shape))
    envs.step(actions[0])
    together, alone = envs.view().imagine(30), envs.view(2).imagine(30)
    for action in actions:
        assert together.step(action)[2] == alone.step(action[2])
    assert np.array_equal(together.observation[2], alone.observation)
