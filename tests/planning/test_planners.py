from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from mem_bench.execution.episode import run_episode
from mem_controllers import make_controller
from mem_controllers.mpc.simplify import with_constant_efficiency
from mem_controllers.optimization.formulation.horizon import horizon_from
from mem_controllers.optimization.formulation.site import ProblemStructure
from mem_controllers.optimization.solver import relaxation
from mem_controllers.optimization.solver.highs import SolveError
from mem_controllers.optimization.solver.planner import SolveOptions, Solver
from mem_env import InputError, MicrogridEnv
from mem_env.envs.episodes import open_site
from random_sites import random_scenario
from sites import START, converter, grid, load, make_scenario, storage

REFERENCE = Path(__file__).parent.parent / "reference"
PLANNERS = ["day-ahead", "mpc", "stochastic-mpc", "heat-first"]


def battery_site(prices, **tables):
    """40 kWh fit in an hour, and the lossless battery starts empty."""
    devices = {"grid": grid("price"), "battery": storage(capacity_kwh=40, initial_kwh=0)}
    return open_site(make_scenario(devices, steps=len(prices), series={"price": prices}, **tables))


@pytest.mark.parametrize(
    "planner", [*PLANNERS, "mpc@exact=true", "mpc@commit_h=2", "mpc@solver=highs", "oracle"]
)
def test_it_buys_low_and_sells_high(planner):
    outcome = run_episode(battery_site([0.2, 0.1, 0.2, 0.3]), planner, 0)
    assert outcome.cost == pytest.approx(40 * (0.1 - 0.3))
    assert outcome.fallbacks == 0


@pytest.mark.parametrize(
    ("settings", "cost"),
    [("horizon_h=3", -8), ("horizon_h=2", 0), ("discount=0.6", -8), ("discount=0.5", 0)],
)
def test_horizon_and_discount_decide_whether_a_later_price_counts(settings, cost):
    # Charging at 0.1 pays only for the 0.3 two hours on, which a discount of 0.5 shrinks to 0.075.
    # In the hour between, the fee makes charging too dear.
    devices = {
        "grid": grid("price", import_fee="fee"),
        "battery": storage(capacity_kwh=40, initial_kwh=0),
    }
    series = {"price": [0.1, 0.0, 0.3], "fee": [0, 1, 0]}
    site = open_site(make_scenario(devices, steps=3, series=series))
    assert run_episode(site, f"mpc@{settings}", 0).cost == pytest.approx(cost)


def test_it_stops_planning_at_the_end_of_the_episode():
    devices = {"grid": grid("price"), "battery": storage(initial_kwh=0)}
    site = open_site(make_scenario(devices, steps=2, series={"price": [0.1, 0.1, 9, 9]}))
    assert run_episode(site, "mpc", 0).cost == pytest.approx(0)


@pytest.mark.parametrize("planner", ["mpc", "day-ahead", "stochastic-mpc", "oracle"])
def test_it_nominates_what_it_will_take(planner):
    """On the second day the battery's cycle is in the nomination, so it causes no imbalance."""
    prices = np.r_[[0.1] * 26, 0.05, [0.1] * 3, 0.5, [0.1] * 17]
    market = {"grid": "grid", "day_ahead": {"imbalance_margin": 0.2}}
    site = battery_site(prices, market=market, bids="agent", perfect_forecasts=True)
    outcome = run_episode(site, planner, 0)
    assert outcome.cost == pytest.approx(40 * (0.05 - 0.5))
    assert outcome.totals["imbalance_kwh"] == pytest.approx(0, abs=1e-2)


def test_it_offers_the_reserve_that_its_battery_can_back():
    reserve = {"price": 0.1, "max_kw": 100, "max_call_h": 2, "calls_per_day": 0}
    reserve |= {"shortfall_cost": 1, "undelivered_cost": 1}
    devices = {
        "grid": grid(0.1),
        "battery": storage(capacity_kwh=50, initial_kwh=50, value_per_kwh=0.1),
    }
    market = {"grid": "grid", "day_ahead": {}, "reserve": reserve}
    site = open_site(make_scenario(devices, steps=48, market=market, bids="agent"))
    outcome = run_episode(site, "mpc", 0)
    assert outcome.ledger["reserve.offer_kw"].iloc[24:].to_numpy() == pytest.approx(
        50 / 2, abs=1e-3
    )
    assert outcome.cost == pytest.approx(-24 * 25 * 0.1, abs=1e-3)


@pytest.mark.parametrize("seed", range(25))
def test_the_mpc_knows_every_constraint_of_the_simulator(seed):
    """With right forecasts, no set-point of the MPC needs projecting."""
    outcome = run_episode(
        open_site(random_scenario(seed), overrides={"perfect_forecasts": True}), "mpc", 0
    )
    assert outcome.fallbacks == 0
    assert outcome.totals["projection"] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("case", ["battery", "heat-plant", "house", "chp-network"])
def test_with_the_whole_episode_in_sight_the_exact_mpc_is_optimal(case):
    site = open_site(REFERENCE / f"{case}.toml", overrides={"episodes.length": "6h"})
    bound = run_episode(site, "oracle", 0).bound
    assert run_episode(site, "mpc@exact=true@gap=1e-7", 0).cost == pytest.approx(bound, rel=1e-4)


def test_a_failed_solve_falls_back_on_the_last_plan(monkeypatch):
    solve = Solver.solve

    def solve_once(solver, horizons, options, step):
        if step:
            raise SolveError("it is late")
        return solve(solver, horizons, options, step)

    monkeypatch.setattr(Solver, "solve", solve_once)
    outcome = run_episode(battery_site([0.2, 0.1, 0.2, 0.3]), "mpc", 0)
    assert (outcome.fallbacks, outcome.cost) == (3, pytest.approx(-8))


def test_without_any_plan_the_heuristic_acts():
    site = open_site(REFERENCE / "heat-plant.toml", overrides={"episodes.length": "6h"})
    outcome = run_episode(site, "mpc@time_limit_s=1e-9", 0)
    assert outcome.fallbacks == 6
    assert outcome.fallback_causes == ("the time limit ran out before a plan was found",)
    assert outcome.cost == run_episode(site, "heuristic", 0).cost


def test_day_ahead_plans_at_the_start_and_at_each_gate(monkeypatch):
    steps, solve = [], Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda s, o, e, at: steps.append(at) or solve(s, o, e, at))
    market = {"grid": "grid", "day_ahead": {}}
    run_episode(battery_site([0.1] * 72, market=market, bids="agent"), "day-ahead", 0)
    assert steps == [0, 12, 36, 60]


def test_heat_first_will_not_dump_heat_to_sell_power():
    """At full load the CHP burns 5 and sells 40 kWh for 12. Its heat of 50 is twice the demand."""
    chp = converter([0, 100], {"power": [0, 40], "heat": [0, 50]})
    site = open_site(
        make_scenario({"grid": grid(0.3), "chp": chp, "town": load(25, "heat")}, steps=1)
    )
    assert run_episode(site, "mpc", 0).cost == pytest.approx(5 - 12)
    assert run_episode(site, "heat-first", 0).cost == pytest.approx((5 - 12) / 2)


def test_a_planner_with_constant_efficiency_misjudges_part_load():
    """20 kW take 80 kW of gas, at 4; the full-load ratio says 50 kW, at 2.5. Buying costs 3."""
    devices = {"grid": grid(0.15, max_export_kw=0), "homes": load(20)}
    scenario = make_scenario(
        devices | {"engine": converter([80, 100], {"power": [20, 40]})}, steps=1
    )
    assert with_constant_efficiency(scenario).primitives["engine"].input_kw == [50, 100]
    assert run_episode(open_site(scenario), "mpc", 0).cost == pytest.approx(3)
    assert run_episode(
        open_site(scenario), "mpc@constant_efficiency=true", 0
    ).cost == pytest.approx(4)


def test_a_forecaster_takes_the_place_of_the_environments_forecast():
    """Yesterday's dear hour was 06:00 and today's is 18:00, which the naive forecast misses."""
    prices = np.full(72, 0.1)
    prices[[6, 30, 66]], prices[[2, 26, 50]] = 0.5, 0.05
    devices = {
        "grid": grid("price"),
        "battery": storage(capacity_kwh=40, initial_kwh=0, throughput_cost=0.01),
    }
    scenario = make_scenario(
        devices, steps=24, start=START + timedelta(days=2), history=48, series={"price": prices}
    )
    site = open_site(scenario)
    assert run_episode(site, "mpc", 0).cost == pytest.approx(40 * (0.05 - 0.5 + 0.02))
    assert run_episode(site, "mpc@forecaster=naive", 0).cost == pytest.approx(
        40 * (0.05 - 0.1 + 0.02)
    )


def test_a_long_episode_is_solved_in_windows_that_say_so():
    prices = np.tile([0.3] * 6 + [0.2] * 12 + [0.1] * 6, 6)
    outcome = run_episode(battery_site(prices), "oracle@window_h=24", 0)
    # Each cycle crosses a midnight, and so the end of a window.
    assert outcome.cost == pytest.approx(5 * 40 * (0.1 - 0.3))
    assert outcome.bound == pytest.approx(outcome.cost)
    assert "each 24 h window" in outcome.bound_note


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mpc@horizon_h=-1", "horizon_h must be a number above 0"),
        ("mpc@discount=2", "discount must be a number from 0 to 1"),
        ("mpc@horizon=2", "Did you mean 'horizon_h'"),
        ("mpc@solver=nothing", "no solver 'nothing'"),
        ("stochastic-mpc@n_scenarios=0", "1 ≤ n_scenarios ≤ samples"),
        ("oracle@gap=wide", "gap must be a number"),
        ("mpc@horizon_h=inf", "horizon_h must be a number above 0"),
        ("mpc@exact=no", "exact must be true or false"),
        ("mpc@solver_options=3", "solver_options must be a table"),
        ("mcp", "Did you mean 'mpc'"),
    ],
)
def test_a_wrong_setting_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        make_controller(text)


def test_a_horizon_beyond_the_forecasts_is_refused():
    with pytest.raises(InputError, match="forecast_horizon"):
        make_controller("mpc@horizon_h=72").reset(MicrogridEnv(REFERENCE / "house.toml").scenario)


def test_a_held_commitment_stays_within_its_gap_of_the_optimum():
    site = open_site(REFERENCE / "chp-network.toml")
    cost = run_episode(site, "mpc@commit_h=12@gap=0", 0).cost
    assert 811017.541 * (1 - 1e-6) < cost < 811017.541 * 1.003


def test_the_oracle_finishes_a_plan_whatever_its_time_limit():
    """The dive ends in a dead end on this site, so only branch and bound finds a plan."""
    outcome = run_episode(open_site(random_scenario(1019)), "oracle@time_limit_s=1e-9", 0)
    assert outcome.bound <= outcome.cost + 1e-4


def test_a_grid_that_cannot_trade_leaves_any_load_unserved():
    devices = {"grid": grid(max_import_kw=0, max_export_kw=0), "works": load(2000)}
    assert run_episode(open_site(make_scenario(devices, steps=1)), "oracle", 0).bound == 20_000


def test_a_stalled_solve_is_tried_again_in_other_ways(monkeypatch):
    """Here the simplex method may take no step at all, so only the last way can succeed."""
    monkeypatch.setitem(relaxation._OPTIONS, "simplex_iteration_limit", 0)
    stalled, _, interior = relaxation._RESCUES
    rescues = stalled, interior | {"simplex_iteration_limit": 10**6}
    monkeypatch.setattr(relaxation, "_RESCUES", rescues)
    outcome = run_episode(open_site(REFERENCE / "house.toml"), "oracle", 0)
    assert outcome.cost == pytest.approx(8.1928, rel=1e-4)


@pytest.mark.parametrize("step", [0, 500])
def test_a_solver_starts_afresh_for_an_earlier_or_a_far_later_step(step):
    env = MicrogridEnv(REFERENCE / "house.toml")
    env.reset(seed=0)
    solver, horizon = Solver(env.scenario, ProblemStructure(96)), horizon_from(env.view(), 96)
    solver.solve([horizon], SolveOptions(0, 60, 96), 200)
    warm = solver._relaxation
    assert solver.solve([horizon], SolveOptions(0, 60, 96), step).cost == pytest.approx(
        8.1928, rel=1e-4
    )
    assert solver._relaxation is not warm
