"""Small sites with known optima, each rebuilt from a fault that such controllers are prone to."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from mem_bench.execution.episode import run_episode
from mem_env.envs.episodes import EpisodeRunner, open_site
from sites import converter, grid, load, make_scenario, storage

CASES = Path(__file__).parents[1] / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8"))
pytestmark = pytest.mark.filterwarnings("ignore::mem_env.InputWarning")


@cache
def outcomes(name, controller):
    site = open_site(CASES / f"{name}.toml", bids="agent" if "bids" in name else None)
    episodes = len(EpisodeRunner(site, "test", num_envs=1).episodes)
    return [run_episode(site, controller, episode) for episode in range(episodes)]


def cost(name, controller):
    return np.mean([each.cost for each in outcomes(name, controller)])


@pytest.mark.parametrize("name", [name for name in EXPECTED if "optimum" in EXPECTED[name]])
def test_the_oracle_proves_the_optimum(name):
    bound = np.mean([each.bound for each in outcomes(name, "oracle")])
    assert [cost(name, "oracle"), bound] == pytest.approx([EXPECTED[name]["optimum"]] * 2, rel=1e-3)


@pytest.mark.parametrize("name", EXPECTED)
def test_the_mpc_comes_near_it(name):
    expected = EXPECTED[name]
    assert sum(each.totals["unserved_kwh"] for each in outcomes(name, "mpc")) < 1e-3
    if "at_most" in expected:
        assert cost(name, "mpc") <= expected["at_most"]
    else:
        assert cost(name, "mpc") == pytest.approx(expected["optimum"], rel=0.01)


@pytest.mark.parametrize("name", EXPECTED)
def test_the_heuristic_is_no_worse_than_doing_nothing(name):
    most = EXPECTED[name].get("heuristic_at_most", cost(name, "idle"))
    assert cost(name, "heuristic") <= most + 1e-5 * abs(most)


@pytest.mark.parametrize("controller", ["oracle", "mpc"])
def test_a_plan_cannot_shed_what_a_balancer_would_start_for(controller):
    """Two hours of 1 kW unserved would cost 2. Balancing starts the boiler, at its least load."""
    boiler = converter([10, 20], {"heat": [10, 20]}, start_cost=5)
    heat = {"balancers": ["boiler"], "unserved_cost": 1}
    site = make_scenario({"boiler": boiler, "taps": load(1, "heat")}, steps=2, nodes={"heat": heat})
    outcome = run_episode(open_site(site), controller, 0)
    assert outcome.cost == pytest.approx(5 + 2 * 10 * 0.05)
    assert outcome.bound in (None, pytest.approx(outcome.cost))


def test_a_plan_cannot_waste_what_a_balancing_store_would_take():
    """The CHP unit's 10 kW of heat go into the store, whose wear costs 0.01 a kWh."""
    devices = {
        "grid": grid(1.0),
        "chp": converter([0, 20], {"power": [0, 8], "heat": [0, 10]}),
        "store": storage("heat", initial_kwh=0, throughput_cost=0.01),
    }
    site = make_scenario(devices, steps=2, nodes={"heat": {"balancers": ["store"]}})
    outcome = run_episode(open_site(site), "oracle", 0)
    assert [outcome.cost, outcome.bound] == pytest.approx([2 * (1 - 8 + 0.1)] * 2, rel=1e-5)
