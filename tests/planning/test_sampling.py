from itertools import combinations

import numpy as np
import pytest

from mem_controllers.mpc.sampling import draw_futures, reduce_backward
from mem_controllers.optimization.formulation.horizon import horizon_from
from mem_controllers.optimization.formulation.site import ProblemStructure
from mem_controllers.optimization.solver.planner import SolveOptions, Solver
from sites import grid, load, make_env, storage


def test_reduction_keeps_one_point_of_each_cluster_with_its_weight():
    points = np.array([[0.0], [1], [2], [100], [101], [102], [103.5], [500]])
    kept, probabilities = reduce_backward(points, 3)
    assert [points[index, 0] // 50 for index in kept] == [0, 2, 10]
    assert probabilities == pytest.approx([3 / 8, 4 / 8, 1 / 8])


def test_each_round_drops_the_point_that_brute_force_would():
    points = np.random.default_rng(0).normal(size=(9, 3))
    distance, kept = np.linalg.norm(points[:, None] - points, axis=-1), range(9)
    for keep in range(8, 1, -1):
        cost = {each: distance[:, each].min(axis=1).sum() for each in combinations(kept, keep)}
        kept = tuple(reduce_backward(points, keep)[0])
        assert cost[kept] == pytest.approx(min(cost.values()))


def test_futures_share_the_coming_step_and_spread_as_the_forecast_errs():
    forecasts = {"demand": {"relative_error": 0.1, "correlation_h": 6}}
    devices = {"grid": grid(), "homes": load("demand")}
    env = make_env(devices, series={"demand": [50]}, forecasts=forecasts)
    expected = horizon_from(env.view(), 24)
    futures = draw_futures(env.scenario, 24, 2000, 2000, np.random.default_rng(0))
    shares = np.array([each.series["demand"] for each in futures.horizons(expected, 0)])
    shares /= expected.series["demand"]
    assert shares.mean(axis=0) == pytest.approx(1)
    assert shares.std(axis=0) == pytest.approx(
        0.1 * np.sqrt(1 - np.exp(-np.arange(24) / 3)), rel=0.06
    )


def test_the_shared_first_action_hedges_where_the_mean_would_not():
    """Storing costs 0.1. Next hour 20 kWh are needed at 0.5 with a chance of 0.3, or none."""
    devices = {
        "grid": grid("price", max_export_kw=0),
        "homes": load("demand"),
        "battery": storage(initial_kwh=0),
    }
    env = make_env(devices, steps=2, series={"price": [0.1, 0.5], "demand": [0, 6]})
    for chance, stored in ((0.3, 20), (0.1, 0)):
        horizons = [horizon_from(env.view(), 2) for _ in range(2)]
        for horizon, demand, weight in zip(horizons, (0, 20), (1 - chance, chance), strict=True):
            horizon.series = horizon.series | {"demand": np.array([0.0, demand])}
            horizon.weights = horizon.weights * weight
        plan = Solver(env.scenario, ProblemStructure(2, futures=2)).solve(
            horizons, SolveOptions(0, 10, 2), 0
        )
        assert plan.setpoints["battery.charge_kw"][0] == pytest.approx(stored, abs=1e-6)
