"""Every controller on the shipped scenarios, over a few hours."""

import copy

import numpy as np
import pytest

from mem_bench.execution.episode import run_episode
from mem_controllers import make_controller
from mem_controllers.base import as_action
from mem_controllers.optimization.formulation.horizon import horizon_from
from mem_controllers.optimization.formulation.linear_flow import linearise
from mem_controllers.registry import BASELINES
from mem_env import MicrogridEnv
from mem_env.envs.episodes import open_site

PLANNERS = ["day-ahead", "mpc", "stochastic-mpc", "heat-first"]
SHORT = {name: f"{name}@horizon_h=3" for name in PLANNERS}
VARIANTS = ["type-1", "type-2", "type-4", "off-grid", "type-1,off-grid", "type-4,off-grid"]
CASES = [
    *((name, None) for name in ("community", "district-heat", "grid30", "feeder", "campus")),
    *(("community", variant) for variant in VARIANTS),
    ("district-heat", "chp-and-trade"),
    ("grid30", "linked-zones"),
]


@pytest.mark.parametrize(("name", "variant"), CASES)
def test_every_planner_runs_and_none_beats_the_bound(name, variant):
    site = open_site(name, variant, "agent", {"episodes.length": "4h"})
    oracle = run_episode(site, "oracle", 0)
    # Only the linearised AC flow may part bound and replay.
    slack = (2e-3 if oracle.bound_note else 1e-5) * abs(oracle.cost)
    assert oracle.bound - slack <= oracle.cost <= oracle.bound + 5e-3 * abs(oracle.cost)
    at_random = run_episode(site, "random", 0).cost
    for planner in SHORT.values():
        outcome = run_episode(site, planner, 0)
        assert oracle.bound - slack <= outcome.cost < at_random, planner
        assert outcome.fallbacks == 0


def test_the_ranking_holds_over_the_four_seasons():
    site = open_site("community", None, "agent", {"episodes.length": "36h"})
    names = ["oracle@node_limit=0", "mpc", "heuristic", "random"]
    runs = [[run_episode(site, name, episode) for episode in range(4)] for name in names]
    costs = [sum(outcome.cost for outcome in outcomes) for outcomes in runs]
    assert sum(outcome.bound for outcome in runs[0]) <= costs[0] < costs[1] < costs[2] < costs[3]


@pytest.mark.parametrize("controller", [name for name in BASELINES if name != "oracle"])
def test_no_controller_sees_what_is_neither_published_nor_forecast(controller, shipped_site):
    """The feeder has a secret of each kind but outages: calls, imbalance prices, the far future."""
    on_community = controller in ("sac", "stochastic-mpc", "heat-first")
    site = shipped_site("community" if on_community else "feeder", None, "agent")
    scenario, steps = site.scenario, 3
    env = MicrogridEnv(site, split="test")
    env.reset(options={"episode": 0})
    for _ in range(scenario.steps_in(12) - 1):
        env.step(scenario.actions.from_setpoints({}))
    other = copy.deepcopy(env)
    simulator = other._runner.simulator
    step = int(simulator.steps[0])
    now, series = simulator.batch.first_rows[0] + step, simulator.batch.series.copy()
    series[now + steps + scenario.forecast_steps - 1 :] *= 3
    hidden = [scenario.series_names.index(name) for name in scenario.hidden_series]
    series[now + steps - 1 :, hidden] += 1
    simulator.batch = simulator.batch._replace(series=series)
    simulator.draws(0)[step + steps :, simulator.plant.rules["call_channel"][0]] = 1
    other._take_shortcuts()

    def play(env):
        player, actions = make_controller(SHORT.get(controller, controller)), []
        player.reset(scenario)
        for _ in range(steps):
            actions.append(as_action(scenario, player.act(env.view())))
            env.step(np.resize(actions[-1], env.action_space.shape))
        return actions

    np.testing.assert_array_equal(play(env), play(other))
    assert not np.array_equal(env.view().forecast["price"], other.view().forecast["price"])


def test_the_linear_flow_is_exact_at_its_plan_and_close_nearby():
    """Checked against the kernel's AC flow, which is itself checked against pandapower."""
    site = open_site("feeder", overrides={"perfect_forecasts": True})
    env, network = MicrogridEnv(site, split="test"), site.scenario.network
    seen = []
    for share in (1.0, 0.9):
        env.reset(options={"episode": 0})
        horizon = horizon_from(env.view(), 1)
        env.step(env.actions.from_setpoints({"wind.share": share, "battery.charge_kw": 60 * share}))
        ledger, fed = env.ledger(), np.zeros((len(network.buses), 1))
        for key, kw in ledger.items():
            node = key.rpartition(".")[2]
            if key.startswith("flow.") and node in site.scenario.zone_of("bus_1").nodes:
                fed[:, 0] += network.shares(node) * kw * (node != "bus_1")
        voltages = [ledger[f"buses.{bus}.voltage_pu"] for bus in network.buses]
        seen.append((fed, voltages, ledger["losses_kwh"] / site.scenario.step_h))
    flow = linearise(horizon, seen[0][0])
    for (fed, voltages, losses), pu, kw in zip(seen, (1e-7, 3e-4), (1e-4, 1.0), strict=True):
        linear = flow.voltage_base + network.voltage_rise.real @ fed
        assert linear[:, 0] == pytest.approx(voltages, abs=pu)
        assert flow.loss_base[0] + (flow.loss_slope * fed).sum() == pytest.approx(losses, abs=kw)
