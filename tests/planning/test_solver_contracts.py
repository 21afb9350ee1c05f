"""What HiGHS and Pyomo return is read, and never taken on trust."""

import logging
from pathlib import Path

import highspy
import pyomo.environ as pyo
import pytest

from mem_bench.episode import run_episode
from mem_controllers import make_controller
from mem_controllers.optimization.solver import pyomo_solver
from mem_controllers.optimization.solver.highs import SolveError, new_highs
from mem_env import InputError
from mem_env.envs.episodes import open_site
from sites import converter, grid, load, make_scenario

REFERENCE = Path(__file__).parent.parent / "reference"


@pytest.fixture
def site():
    """30 kWh cost 3 from the engine, which takes 60 kWh of gas, and 6 from the grid."""
    engine = converter([40, 100], {"power": [20, 50]})
    devices = {"grid": grid(0.2, max_export_kw=0), "homes": load(30), "engine": engine}
    return open_site(make_scenario(devices, steps=1))


def own_solve(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVariable(0, 1)
    return highs.run()


@pytest.mark.parametrize(
    "planner", ["mpc", "oracle", "mpc@solver=highs@solver_options={threads=1}"]
)
def test_our_solves_and_the_users_do_not_disturb_each_other(site, planner):
    highspy.Highs.resetGlobalScheduler(True)
    assert own_solve(threads=2) == highspy.HighsStatus.kOk
    outcome = run_episode(site, planner, 0)
    assert (outcome.fallbacks, outcome.cost) == (0, pytest.approx(3))
    assert own_solve(threads=3) == highspy.HighsStatus.kOk


def test_an_option_that_highs_refuses_is_an_error():
    with pytest.raises(SolveError, match="option mip_max_nodes"):
        new_highs(mip_max_nodes=0.5)
    with pytest.raises(InputError, match="mip_gap"):
        make_controller("mpc@solver=highs@solver_options={mip_gap=0.1}")


def test_a_node_limit_may_be_written_as_a_power_of_ten():
    limit = make_controller("oracle@node_limit=1e3").node_limit
    assert (limit, type(limit)) == (1000, int)
    for wrong in ("2.5", "1e12", "true"):
        with pytest.raises(InputError, match="node_limit must be a whole number"):
            make_controller(f"oracle@node_limit={wrong}")


def test_a_fallback_gives_its_cause(site):
    mpc = make_controller("mpc@time_limit_s=1e-9")
    run_episode(site, mpc, 0)
    assert mpc.fallback_causes == ["the time limit ran out before a plan was found"]


@pytest.mark.parametrize(
    ("ending", "changes", "cause"),
    [
        ("maxTimeLimit", {}, None),
        ("maxTimeLimit", {"engine.on": 0.6}, "units that are partly on"),
        ("optimal", {"engine.on": 0.6}, "units that are partly on"),
        ("maxTimeLimit", {"engine.level": 45}, "breaks a constraint"),
        ("infeasible", {}, "'infeasible', and gave no plan"),
    ],
)
def test_what_pyomo_returns_is_checked(site, monkeypatch, ending, changes, cause):
    class Stopped:
        def solve(self, root, **settings):
            results = pyo.SolverFactory("highs").solve(root, **settings)
            results.solver.termination_condition = pyo.TerminationCondition(ending)
            symbols = results._smap.byObject
            for name, value in changes.items():
                symbol = symbols[id(root.future[0].component(name)[0])]
                results.solution(0).variable[symbol]["Value"] = value
            return results

    monkeypatch.setattr(pyomo_solver, "open_solver", lambda *_: Stopped())
    mpc = make_controller("mpc@solver=highs@horizon_h=1")
    assert run_episode(site, mpc, 0).cost == pytest.approx(3)
    assert [cause in each for each in mpc.fallback_causes] == ([True] if cause else [])


def test_branch_and_bound_can_be_watched_through_logging(caplog, capfd):
    site = open_site(REFERENCE / "chp-network.toml", overrides={"episodes.length": "8h"})
    silent = run_episode(site, "oracle", 0)
    with caplog.at_level(logging.INFO, "mem_controllers"):
        watched = run_episode(site, "oracle", 0)
    assert "best plan" in caplog.text
    assert watched.cost == silent.cost
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("planner", ["mpc", "day-ahead", "heat-first", "stochastic-mpc"])
def test_released_settings_keep_their_names(planner):
    controller = make_controller(f"{planner}@whole_h=2", caution=0.5)
    assert (controller.integer_horizon_h, controller.safety_margin) == (2, 0.5)
    controller.caution = 3
    assert (controller.whole_h, controller.safety_margin) == (2, 3)
    with pytest.raises(InputError, match="caution is another name for safety_margin"):
        make_controller(planner, caution=1, safety_margin=1)
