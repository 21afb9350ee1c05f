"""The planners under a thermostat, fixed bids, a user's objective and no credit at the end."""

import numpy as np
import pytest

from mem_bench.execution.episode import run_episode
from mem_controllers import make_controller
from mem_controllers.mpc.sampling import draw_futures
from mem_controllers.optimization.formulation.horizon import horizon_from
from mem_env import MicrogridVectorEnv
from mem_env.core.ledger import COST_ITEMS
from mem_env.training import open_site
from random_sites import random_scenario
from sites import building, converter, grid, load, make_env, make_scenario, storage

SEEDS = range(30)


def random_site(seed):
    """Odd seeds have fixed bids, and every third an objective."""
    scenario = random_scenario(seed)
    changes = {"bids": "baseline" if seed % 2 else "agent"}
    if seed % 3 == 0:
        weights = np.random.default_rng(seed).uniform(0.2, 3, len(COST_ITEMS))
        changes["objective"] = {
            "co2_price_per_kg": 0.1,
            "weights": dict(zip(COST_ITEMS, weights, strict=True)),
        }
        for name in scenario.devices.keys() & {"grid", "trade"}:
            changes[f"devices.{name}.carbon_kg_per_kwh"] = "sun"
    return open_site(scenario, overrides=changes, version=1)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_plan_costs_what_the_milp_said_and_nothing_near_it_beats_the_bound(seed):
    site = random_site(seed)
    oracle = make_controller("oracle")
    outcome = run_episode(site, oracle, 0)
    turnover = outcome.ledger.filter(regex=r"^cost\.").abs().sum().sum()
    assert outcome.cost == pytest.approx(oracle.objective, abs=1e-4 * turnover)
    assert outcome.cost == pytest.approx(oracle.bound, abs=1e-4 * turnover)
    assert not oracle.bound_note
    generator = np.random.default_rng(seed)
    batch = MicrogridVectorEnv(site, num_envs=400)
    for changed in (1.0, 0.1, 0.02):
        shape = batch.num_envs, *outcome.actions.shape
        jumps = generator.choice([-2, -0.3, -0.02, 0.02, 0.3, 2], shape)
        tries = np.clip(outcome.actions + jumps * (generator.random(shape) < changed), -1, 1)
        batch.reset(options={"episode": 0})
        costs = sum(batch.step(actions)[-1]["cost"] for actions in tries.swapaxes(0, 1))
        assert costs.min() >= oracle.bound - 1e-5 * turnover


@pytest.mark.parametrize("controller", ["heuristic", "mpc", "oracle"])
def test_a_baselines_heat_reaches_the_building_unchanged(controller):
    """Discomfort is so cheap that, without the thermostat, the house would be left to cool."""
    devices = {
        "grid": grid("price"),
        "pump": converter([0, 10], {"heat": [0, 30]}, "power"),
        "house": building(discomfort_cost=0.001),
    }
    nodes = {"heat": {"balancers": ["pump"]}}
    series = {"price": [0.1, 0.1, 0.5, 0.5]}
    site = open_site(make_scenario(devices, steps=8, series=series, nodes=nodes, version=1))
    outcome = run_episode(site, controller, 0)
    asked = site.scenario.actions.to_setpoints(outcome.actions)["house.heat_kw"]
    assert outcome.ledger["house.heat_kw"].to_numpy() == pytest.approx(asked, abs=1e-3)
    assert asked[[2, 3, 6, 7]] == pytest.approx(0, abs=1e-3)
    assert outcome.totals["discomfort_c_h"] < 1e-6


@pytest.mark.parametrize("controller", ["heuristic", "mpc", "oracle"])
@pytest.mark.parametrize(("margin", "saving"), [(0.1, 1 - 0.1 * 3), (0.5, 0)])
def test_fixed_bids_bind_every_baseline_and_the_bound(controller, margin, saving):
    """Moving 10 kWh from 0.2 to 0.1 saves 1, and is an imbalance in both hours."""
    prices = np.r_[[0.2] * 30, 0.1, [0.2] * 17]
    battery = storage(capacity_kwh=10, max_charge_kw=10, max_discharge_kw=10)
    devices = {"grid": grid("price"), "homes": load(10), "battery": battery}
    market = {"grid": "grid", "day_ahead": {"imbalance_margin": margin}}
    tables = {"series": {"price": prices}, "market": market, "perfect_forecasts": True}
    site = open_site(make_scenario(devices, steps=48, version=1, **tables))
    outcome = run_episode(site, controller, 0)
    assert outcome.cost == pytest.approx(10 * prices.sum() - saving, abs=1e-3)
    assert outcome.bound in (None, pytest.approx(outcome.cost, abs=1e-3))


def test_sampled_futures_spread_as_the_forecasts_of_version_1_err():
    forecasts = {
        "demand": {"relative_error": 0.3, "absolute_error": 3, "correlation_h": 6},
        "price": {"absolute_error": 0.02, "correlation_h": 6},
    }
    devices = {"grid": grid("price"), "homes": load("demand")}
    tables = {"series": {"demand": [50], "price": [0.1]}, "forecasts": forecasts, "version": 1}
    env = make_env(devices, market={"grid": "grid", "day_ahead": {}}, **tables)
    expected = horizon_from(env.view(), 30)
    futures = draw_futures(env.scenario, 30, 1500, 1500, np.random.default_rng(0))
    drawn = futures.horizons(expected, 0)
    demand, price = (np.array([each.series[name] for each in drawn]) for name in forecasts)
    grown = np.sqrt(1 - np.exp(-np.arange(30) / 3))
    assert demand.mean(axis=0) == pytest.approx(expected.series["demand"])
    assert np.log(demand + 10).std(axis=0) == pytest.approx(0.3 * grown, rel=0.07, abs=1e-9)
    assert price.std(axis=0) == pytest.approx(0.02 * np.r_[[0] * 23, grown[:7]], rel=0.07, abs=1e-9)
