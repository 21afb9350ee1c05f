"""Staleness follows a baseline's version, and two versions never share a score unnoticed."""

import json
from pathlib import Path

import pytest

from mem_bench.execution import specs, tasks
from mem_controllers.registry import BASELINES

RUN = "run", "--scenario", "battery.toml", "--length", "12h", "--episodes"


@pytest.fixture
def raise_version(monkeypatch):
    def change(name):
        newer = BASELINES[name]._replace(version=BASELINES[name].version + 1)
        monkeypatch.setitem(BASELINES, name, newer)
        return newer.version

    return change


@pytest.fixture
def played(monkeypatch):
    """The class of the controller of each episode that runs in this process."""
    names = []
    run_episode = tasks.run_episode

    def spy(site, controller, *arguments):
        names.append(type(controller).__name__)
        return run_episode(site, controller, *arguments)

    monkeypatch.setattr(tasks, "run_episode", spy)
    return names


def recorded_version(name):
    (scenario,) = json.loads(Path("out/run.json").read_text("utf-8"))["scenarios"].values()
    return scenario["controllers"][name]["version"]


def test_a_changed_comment_reruns_nothing(bench, played, monkeypatch):
    bench("random", episodes=1)
    played.clear()
    monkeypatch.setattr(specs, "source_hash", lambda: "another")
    bench("random", episodes=1, overwrite=True)
    assert played == []


def test_a_raised_version_reruns_that_baseline_alone(bench, played, raise_version):
    bench("random", episodes=1)
    played.clear()
    version = raise_version("random")
    bench("random", episodes=1, overwrite=True)
    assert played == ["RandomActions"]
    assert recorded_version("random") == version


def test_the_oracles_cache_follows_its_version(bench, played, raise_version, monkeypatch, desk):
    monkeypatch.setenv("MEM_BENCH_CACHE", str(desk / "cache"))
    for _ in range(2):
        bench("oracle", episodes=1, out=None)
    assert played.count("Oracle") == 1
    raise_version("oracle")
    bench("oracle", episodes=1, out=None)
    assert played.count("Oracle") == 2


@pytest.mark.parametrize("name", ["heuristic", "oracle"])
def test_episodes_of_two_versions_are_not_summed(bench, cli, raise_version, name):
    bench("random", episodes=1)
    old = recorded_version(name)
    raise_version(name)
    code, output = cli(*RUN, 2, "--controllers", "random", "--out", "out")
    assert code == 1
    assert f"version {old} of {name!r}" in output
    assert recorded_version(name) == old


@pytest.mark.parametrize("name", ["heuristic", "oracle"])
def test_a_merge_names_the_versions_that_differ(bench, cli, raise_version, name):
    """The costs agree here. A new oracle may well have the same plan and another bound."""
    bench("random", episodes=1)
    new = raise_version(name)
    bench("mine:Idle", episodes=1, out="newer")
    code, output = cli("report", "out", "newer", "--markdown", "board.md")
    assert code == 0
    assert f"versions {new - 1} and {new}" in output
    assert f"{name} {new - 1}" in Path("board.md").read_text("utf-8")
