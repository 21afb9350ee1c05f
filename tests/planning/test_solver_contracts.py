"""What HiGHS and Pyomo really promise."""

from pathlib import Path

import highspy
import pyomo.environ as pyo
import pytest

from mem_bench.execution.episode import run_episode
from mem_controllers import make_controller
from mem_controllers.optimization.solver import highs, pyomo_solver
from mem_controllers.optimization.solver.search import Search
from mem_env import InputError
from mem_env.training import open_site
from sites import converter, load, make_scenario, storage

HOUSE = Path(__file__).parent.parent / "reference" / "house.toml"


def users_solve(threads):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", threads)
    solver.addVar(0, 1)
    return solver.run()


def boiler_site():
    boiler = converter([20, 100], {"heat": [20, 100]}, start_cost=1)
    return open_site(make_scenario({"boiler": boiler, "taps": load(48, "heat")}, steps=2))


def test_our_solves_and_the_users_do_not_spoil_each_other():
    highspy.Highs.resetGlobalScheduler(True)
    assert users_solve(threads=3) == highspy.HighsStatus.kOk
    assert run_episode(open_site(HOUSE), "oracle", 0).cost == pytest.approx(8.1928, rel=1e-4)
    assert users_solve(threads=2) == highspy.HighsStatus.kOk
    outcome = run_episode(boiler_site(), "mpc", 0)
    assert (outcome.fallbacks, outcome.cost) == (0, pytest.approx(1 + 2 * 48 * 0.05, rel=1e-4))
    assert (
        run_episode(boiler_site(), "mpc@solver=highs@solver_options={threads=2}", 0).fallbacks == 0
    )


def cycling_site():
    """Two modes of 10 and 18 kW make 15.5 kW on average only through the tank."""
    devices = {
        "boiler": converter([10, 20], {"heat": [10, 18]}, discrete=True),
        "backup": converter([0, 400], {"heat": [0, 40]}),
        "tank": storage("heat", capacity_kwh=30, initial_kwh=0),
        "taps": load(15.5, "heat"),
    }
    return open_site(make_scenario(devices, steps=24))


def test_the_oracle_proves_how_long_each_mode_must_run():
    # 372 kWh take 17 h at 18 kW and 7 h at 10 kW. With 16 h, the backup burns 40 kWh to save 10.
    outcome = run_episode(cycling_site(), "oracle", 0)
    assert (outcome.cost, outcome.bound) == pytest.approx([(17 * 20 + 7 * 10) * 0.05] * 2, rel=1e-5)


def test_a_bound_above_a_plan_is_not_taken_for_a_proof(monkeypatch):
    monkeypatch.setattr(
        Search, "branch_and_bound", lambda self, *_, **__: setattr(self, "bound", 99)
    )
    # The relaxation mixes the modes: 16.5 h at 18 kW and 7.5 h at 10 kW.
    assert run_episode(cycling_site(), "oracle", 0).bound == pytest.approx((330 + 75) * 0.05)


def test_a_limit_written_as_a_float_reaches_highs():
    limit = make_controller("oracle@node_limit=1e3").node_limit
    assert highs.new_highs(mip_max_nodes=limit).getOptions().mip_max_nodes == 1000
    with pytest.raises(InputError, match="node_limit must be a whole number"):
        make_controller("oracle@node_limit=1.5")


def test_an_option_that_highs_refuses_is_an_error():
    with pytest.raises(highs.SolveError, match="mip_max_nodes"):
        highs.new_highs(mip_max_nodes=1e3)
    with pytest.raises(InputError, match="mip_gap"):
        make_controller("mpc@solver=highs@solver_options={mip_gap=0.1}")


@pytest.mark.parametrize(
    ("condition", "cause"),
    [("maxTimeLimit", "partly on"), ("infeasible", "'infeasible', and gave no plan")],
)
def test_a_relaxed_point_from_a_stopped_solver_is_no_plan(monkeypatch, condition, cause):
    """As CBC does at its time limit, this solver returns the relaxation's point: on = 0.48."""

    class Stopped:
        def solve(self, root, **settings):
            binaries = [x for x in root.component_data_objects(pyo.Var) if x.is_binary()]
            for each in binaries:
                each.domain = pyo.UnitInterval
            results = pyo.SolverFactory("highs").solve(root, **settings)
            for each in binaries:
                each.domain = pyo.Binary
            results.solver.termination_condition = pyo.TerminationCondition(condition)
            return results

    controller = make_controller("mpc@solver=highs")
    monkeypatch.setattr(pyomo_solver, "open_solver", lambda *_: Stopped())
    outcome = run_episode(boiler_site(), controller, 0)
    assert outcome.fallbacks >= 1
    assert cause in outcome.fallback_causes[0]


def test_former_names_of_settings_work():
    mpc = make_controller("stochastic-mpc@whole_h=2@caution=0.5@futures=2")
    assert (mpc.integer_horizon_h, mpc.safety_margin, mpc.n_scenarios) == (2, 0.5, 2)
    mpc.caution = 2
    assert (mpc.safety_margin, mpc.whole_h) == (2, 2)
    with pytest.raises(InputError, match="given twice"):
        make_controller("mpc@caution=1@safety_margin=2")
