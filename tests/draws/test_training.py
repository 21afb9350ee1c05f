"""Training on drawn sites."""

import numpy as np
import pytest

from mem_bench.execution.episode import run_episode
from mem_controllers import make_controller
from mem_controllers.learning.reinforcement import train
from mem_controllers.learning.run import Run
from mem_controllers.learning.settings import PPOSettings
from mem_env.training import open_site


def test_a_policy_is_validated_as_the_benchmark_plays_it_on_each_home(tmp_path):
    week = ["2016-08-22T08:00:00Z", "2016-08-23T08:00:00Z"]
    site = open_site("homes", overrides={"episodes.length": "1d", "episodes.validation": week})
    run = Run(site, tmp_path, settings={}, seed=0, steps=1)
    train(run, PPOSettings(envs=64, init_from="heuristic", validations=1))
    controller = make_controller(str(run.policy_path))
    costs = [run_episode(site, controller, episode, "validation").cost for episode in range(3)]
    assert len(set(costs)) == 3
    assert run.best["validation_cost"] == pytest.approx(np.mean(costs), rel=1e-5)
