"""The MILP and the simulator are written apart. Here they check each other."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mem_bench.episode import run_episode
from mem_controllers import make_controller
from mem_controllers.optimization.formulation.horizon import horizon_from
from mem_controllers.optimization.formulation.site import ProblemStructure
from mem_controllers.optimization.solver.planner import SolveOptions, Solver
from mem_controllers.optimization.solver.pyomo_solver import solve_with_pyomo
from mem_env import MicrogridEnv, MicrogridVectorEnv
from mem_env.envs.episodes import open_site
from random_sites import random_scenario

REFERENCE = Path(__file__).parent.parent / "reference"
OPTIMA = json.loads((REFERENCE / "expected.json").read_text())
seeds = given(st.integers(0, 2**32))


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def turnover(outcome):
    """A cost can be near 0 by chance, so errors are measured against the sizes of its items."""
    return sum(abs(value) for name, value in outcome.totals.items() if name.startswith("cost."))


@pytest.mark.parametrize("case", OPTIMA)
def test_the_oracle_reproduces_a_reference_optimum(case):
    outcome = run_episode(open_site(REFERENCE / f"{case}.toml"), "oracle", 0)
    assert outcome.bound == pytest.approx(OPTIMA[case], rel=1e-4)
    assert outcome.cost == pytest.approx(OPTIMA[case], rel=1e-4)


@pytest.mark.parametrize("case", OPTIMA)
def test_solving_by_day_or_stopping_early_keeps_the_bound_valid(case):
    env = MicrogridEnv(REFERENCE / f"{case}.toml")
    env.reset(seed=0)
    steps = env.scenario.episode_steps
    horizon = horizon_from(env.view(), steps)
    for by_day, seconds in ((True, 60), (False, 1e-9)):
        effort = SolveOptions(1e-6, seconds, steps, True, 50, by_day=by_day, needs_plan=True)
        plan = Solver(env.scenario, ProblemStructure(steps)).solve([horizon], effort, 0)
        assert 0.9 * OPTIMA[case] < plan.bound < OPTIMA[case] * (1 + 1e-5)
        assert OPTIMA[case] * (1 - 1e-5) < plan.cost < 1.03 * OPTIMA[case]


@seeded(100)
@seeds
def test_a_plan_costs_what_the_milp_said(seed):
    oracle = make_controller("oracle")
    outcome = run_episode(open_site(random_scenario(seed)), oracle, 0)
    slack = 1e-4 * turnover(outcome)
    assert outcome.cost == pytest.approx(oracle.objective, abs=slack)
    assert outcome.cost == pytest.approx(oracle.bound, abs=slack)


@seeded(30)
@seeds
def test_no_change_to_the_oracles_actions_beats_the_bound(seed):
    """If the simulator allowed what the MILP forbids, a search near the optimum would find it."""
    site, generator = open_site(random_scenario(seed)), np.random.default_rng(seed)
    outcome = run_episode(site, "oracle", 0)
    best, count = outcome.actions, 500
    batch = MicrogridVectorEnv(site, num_envs=count)
    for changed in (1.0, 0.1, 0.02, 0.02):
        shape = count, *best.shape
        jumps = generator.choice([-2, -0.3, -0.02, 0.02, 0.3, 2], shape)
        tries = np.clip(best + jumps * (generator.random(shape) < changed), -1, 1)
        batch.reset(options={"episode": 0})
        costs = sum(batch.step(actions)[-1]["cost"] for actions in tries.swapaxes(0, 1))
        assert costs.min() >= outcome.bound - 1e-5 * turnover(outcome)


@seeded(8)
@seeds
def test_the_arrays_solve_the_model_that_pyomo_states(seed):
    env = MicrogridEnv(random_scenario(seed))
    env.reset(seed=0)
    shape = ProblemStructure(env.scenario.episode_steps)
    horizon = horizon_from(env.view(), shape.steps)
    plan = Solver(env.scenario, shape).solve(
        [horizon], SolveOptions(1e-7, 60, shape.steps, True), 0
    )
    _, cost = solve_with_pyomo("highs", {"mip_rel_gap": 1e-7, "threads": 1}, shape, [horizon])
    assert plan.cost == pytest.approx(cost, rel=1e-4, abs=1e-3)
