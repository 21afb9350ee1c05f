import re
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

from mem_controllers import make_controller

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run_example(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        variables = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return variables, capsys.readouterr().out

    return run_example


def numbers(text):
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", text)]


def test_the_printed_controller_acts_like_the_trained_model(run):
    torch.set_num_threads(1)
    variables, printed = run("train_with_sb3", "1")
    controller, heuristic = make_controller(printed.split()[-1]), make_controller("heuristic")
    env = gym.make("mem_env/DistrictHeat-v1").unwrapped
    observation, _ = env.reset(seed=0)
    controller.reset(env.scenario)
    proposal = heuristic.act(env.view())
    inputs = variables["envs"].normalize_obs(np.r_[observation, proposal])
    expected = proposal + 0.3 * variables["model"].predict(inputs, deterministic=True)[0]
    np.testing.assert_allclose(controller.act(env.view()), expected.clip(-1, 1), atol=1e-6)


def test_the_own_controller_plays_a_week(run):
    variables, printed = run("write_a_controller")
    assert variables["env"].view().steps_left == 0
    assert numbers(printed)[0] > 0


def test_planning_improves_on_the_heuristic(run):
    first, best = numbers(run("plan_with_save_and_restore")[1])
    assert best < first


def test_batch_rollouts_compare_two_controllers(run):
    heuristic, simpler = numbers(run("batch_rollouts")[1])
    assert heuristic < simpler < 1.5 * heuristic
