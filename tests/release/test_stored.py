"""What users wrote and stored with the first release still works."""

import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mem_bench
from mem_bench.execution import episode, verification
from mem_bench.results import board, records
from mem_controllers import make_controller
from mem_env import InputWarning, MicrogridEnv

FROZEN = Path(__file__).parent / "frozen"
FOLDERS = ["shipped-results", "own-results"]


@pytest.fixture
def desk(tmp_path, monkeypatch):
    shutil.copytree(FROZEN, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_program_runs(tmp_path):
    command = [sys.executable, FROZEN / "program.py"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=os.environ)
    assert result.returncode == 0, result.stderr[-3000:]


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_result_folder_verifies_and_reports_its_figures(desk, cli, folder):
    assert "verified, 6 episodes" in cli("verify", folder)[1]
    code, text = cli("report", folder, "--out", "again")
    assert code == 0
    assert "heuristic 1, mpc 1, oracle 1" in text
    before = pd.read_csv(desk / folder / "results.csv")
    pd.testing.assert_frame_equal(pd.read_csv("again/results.csv")[before.columns], before)
    assert "Dispatch" in (desk / "again/report.html").read_text("utf-8").title()


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_result_folder_outlasts_a_new_cost_item_and_measure(desk, cli, monkeypatch, folder):
    """Both are laid over slots that exist: one that is always 0, and one that is not."""
    totals = (*records.TOTALS, "cost.new", "new_kwh")
    for module in (records, board, episode, verification):
        monkeypatch.setattr(module, "TOTALS", totals)
    start = episode._start

    def start_with_more(site, *arguments):
        site.layout.reported |= {"cost.new": 0, "new_kwh": 1}
        return start(site, *arguments)

    monkeypatch.setattr(episode, "_start", start_with_more)
    assert "verified, 6 episodes" in cli("verify", folder)[1]
    assert cli("report", folder, "--out", "again")[0] == 0
    table = pd.read_csv("again/results.csv")
    assert (table["cost.new"] == 0).all()
    assert table["new_kwh"].isna().all()


def test_a_result_folder_takes_another_controller_and_loses_its_absolute_path(desk, cli):
    def paths():
        manifest = json.loads((desk / "own-results/run.json").read_text("utf-8"))
        return manifest["scenarios"]["house"]["origin"]["paths"]

    assert os.path.isabs(paths()[-1])
    before = pd.read_csv("own-results/results.csv")
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # Of older baselines.
        added = mem_bench.evaluate("random", "house.toml", length="24h", out="own-results")
    assert added.episodes.heuristic_cost.tolist() == pytest.approx(before.heuristic_cost[:2])
    assert paths() == ["../house.toml"]
    assert "verified, 8 episodes" in cli("verify", "own-results")[1]


@pytest.mark.parametrize("name", ["policy.npz", "model.zip"])
def test_a_saved_model_decides_as_it_did(name):
    controller = make_controller(str(FROZEN / name))
    env = MicrogridEnv("district-heat", split="test", bids="agent")
    env.reset(options={"episode": 0})
    controller.reset(env.scenario)
    for frozen in json.loads((FROZEN / "decisions.json").read_text("utf-8"))[name]:
        np.testing.assert_allclose(controller.act(env.view()), frozen, atol=1e-5)
        env.step(np.array(frozen, np.float32))


def test_a_policy_file_is_written_back_with_the_same_keys(tmp_path):
    policy = make_controller(str(FROZEN / "correction.npz")).policy
    assert policy.record.corrects
    policy.save(tmp_path / "again.npz")
    with np.load(FROZEN / "correction.npz") as before, np.load(tmp_path / "again.npz") as after:
        assert sorted(before) == sorted(after)
        assert json.loads(str(before["record"])) == json.loads(str(after["record"]))
