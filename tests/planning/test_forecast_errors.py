"""What the planners do about forecasts that err."""

from datetime import timedelta

import numpy as np
import pytest
from scipy import integrate, stats

from mem_bench.execution.episode import run_episode
from mem_controllers import make_controller
from mem_controllers.mpc.imbalance import expected_imbalance_costs, extrapolate
from mem_controllers.optimization.formulation.markets import NOMINATION
from mem_controllers.optimization.formulation.uncertainty import expected_excess
from mem_env.envs.episodes import open_site
from sites import START, converter, grid, load, make_env, make_scenario, play, storage

NOISY = {"demand": {"relative_error": 0.2}}


@pytest.mark.parametrize("distance", [-1, 0, 0.8, 3])
def test_the_expected_excess_is_the_integral_of_the_normal_tail(distance):
    assert expected_excess(distance) == pytest.approx(
        integrate.quad(stats.norm.sf, distance, 12)[0]
    )


def test_charging_keeps_a_margin_to_the_import_limit():
    devices = {
        "grid": grid("price", max_import_kw=10, max_export_kw=0),
        "homes": load("demand"),
        "battery": storage(initial_kwh=0),
    }
    series = {"price": [0.1] * 4 + [0.3] * 20, "demand": [4]}
    site = open_site(make_scenario(devices, steps=72, series=series, forecasts=NOISY))
    careful = run_episode(site, "mpc", 0)
    trusting = run_episode(site, "mpc@safety_margin=0", 0)
    assert careful.totals["unserved_kwh"] == 0 < trusting.totals["unserved_kwh"]
    assert careful.ledger["battery.energy_kwh"].max() > 0.7 * 4 * (10 - 4)


@pytest.mark.parametrize("auto_start", [False, True])
def test_an_error_does_not_keep_a_balancing_unit_from_stopping(auto_start):
    """The dear unit needs one step to come down to 50 kW, and can stop only from there."""
    slow = {"ramp_kw_per_h": 50, "initial_kw": 100, "auto_start": auto_start}
    devices = {
        "homes": load("demand"),
        "dear": converter([500, 1000], {"power": [50, 100]}, **slow),
        "cheap": converter([0, 400], {"power": [0, 200]}, auto_start=auto_start),
    }
    nodes = {"power": {"balancers": ["dear", "cheap"]}}
    forecasts = {"demand": {"relative_error": 0.05}}
    env = make_env(devices, series={"demand": [100]}, forecasts=forecasts, nodes=nodes)
    mpc = make_controller("mpc")
    for seed in range(6):
        env.reset(seed=seed)
        mpc.reset(env.scenario)
        outputs = [play(env, mpc.act(env.view()))["dear.output_kw"][0] for _ in range(2)]
        assert outputs == pytest.approx([50, 0])


def test_an_empty_battery_does_not_charge_from_the_grid_when_the_load_is_low():
    devices = {
        "grid": grid(0.3, export_price=0.05),
        "homes": load("demand"),
        "battery": storage(initial_kwh=0, charge_efficiency=0.8),
    }
    nodes = {"power": {"balancers": ["battery"]}}
    scenario = make_scenario(
        devices, steps=24, series={"demand": [5]}, forecasts=NOISY, nodes=nodes
    )
    assert run_episode(open_site(scenario), "mpc", 0).cost == pytest.approx(24 * 5 * 0.3)


def test_an_extrapolation_fades_from_the_last_value_to_the_mean():
    """Blocks of ten: nine neighbours in ten agree, so ρ is near 0.9 − 0.1."""
    forecast = extrapolate(np.tile([0.0] * 10 + [2.0] * 10, 200), 40)
    assert forecast[[0, 1, -1]] == pytest.approx([1.8, 1.64, 1], abs=2e-3)


def at_the_gate(history):
    """Being short has always cost 0.09 a kWh, and being long 0.01."""
    env = make_env(
        {"grid": grid(0.1), "homes": load("demand")},
        steps=48,
        start=START + timedelta(days=5),
        history=history,
        series={"demand": [100], "up": [0.19], "down": [0.09]},
        forecasts=NOISY,
        market={"grid": "grid", "day_ahead": {"short_price": "up", "long_price": "down"}},
        bids="agent",
    )
    while not env.view().at_gate:
        env.step(env.actions.from_setpoints({}))
    return env


def test_imbalance_costs_are_learnt_from_a_past_that_is_long_enough():
    short, long = expected_imbalance_costs(at_the_gate(history=96).view(), 3)
    assert (short, long) == (pytest.approx([0.09] * 3), pytest.approx([0.01] * 3))
    assert expected_imbalance_costs(at_the_gate(history=0).view(), 3) is None


def test_stochastic_bids_are_the_newsvendors_quantile():
    """The best nomination is exceeded with the chance 0.01 / (0.09 + 0.01): 1.28σ up, or 25%."""
    env = at_the_gate(history=96)
    shares = []
    for text in ("mpc", "stochastic-mpc@n_scenarios=40"):
        mpc = make_controller(text)
        mpc.reset(env.scenario)
        nominated = mpc.plan(env.view()).values[NOMINATION][12:36]
        shares.append(np.mean(nominated / env.view().forecast["demand"][12:36]))
    # The deterministic MPC allows only for the error of the coming step, which is under half that.
    assert shares[0] < 1.18
    assert shares[1] == pytest.approx(1.25, abs=0.06)
