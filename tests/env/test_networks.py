"""Power flow against pandapower and hand calculation."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mem_env import MicrogridEnv
from sites import check, grid, load, make_env, play, renewable

# Written by power_flows/freeze.py.
PANDAPOWER = json.loads((Path(__file__).parent / "power_flows" / "flows.json").read_text())
FEEDER = PANDAPOWER["case33bw"]
LINES = pd.DataFrame(FEEDER["lines"], dtype=object)
LOADS = pd.DataFrame(FEEDER["loads"], dtype=object)


def buses(count):
    return {f"bus_{bus}": {"carrier": "electricity"} for bus in range(count)}


def feeder_env(load_factors, generation_kw, flipped=()):
    """The pandapower case, with each load scaled and a generator at each bus, step by step."""
    lines, series = {}, {}
    for index, line in LINES.iterrows():
        ends = [f"bus_{line.from_bus}", f"bus_{line.to_bus}"][:: -1 if index in flipped else 1]
        lines[str(index)] = dict(zip(("from", "to"), ends, strict=True)) | {
            "resistance_ohm": line.r_ohm_per_km * line.length_km,
            "reactance_ohm": line.x_ohm_per_km * line.length_km,
            "rating_a": 100,
        }
    devices = {"grid": grid(node="bus_0", max_import_kw=1e6, max_export_kw=1e6)}
    for index, each in LOADS.iterrows():
        series[f"p{index}"] = 1000 * each.p_mw * load_factors[:, index]
        series[f"g{index}"] = generation_kw[:, index]
        factor = each.p_mw / np.hypot(each.p_mw, each.q_mvar)
        devices[f"load_{index}"] = load(f"p{index}", f"bus_{each.bus}", power_factor=factor)
        devices[f"gen_{index}"] = renewable(1, f"g{index}", f"bus_{each.bus}")
    settings = {"nodes": buses(33), "lines": lines, "network": {"nominal_kv": 12.66}}
    return make_env(devices, series=series, steps=len(load_factors), **settings)


def voltages(ledger):
    return ledger[[f"buses.bus_{bus}.voltage_pu" for bus in range(33)]].to_numpy()


def test_the_33_bus_case_gives_the_published_figures():
    env = feeder_env(np.ones((1, 32)), np.zeros((1, 32)))
    ledger = play(env, {})
    assert voltages(ledger).min() == pytest.approx(0.91309, abs=5e-6)
    assert ledger["losses_kwh"][0] == pytest.approx(202.68, abs=5e-3)
    assert ledger["cost.energy"][0] == pytest.approx(0.1 * (3715 + 202.68), abs=1e-3)


def test_ac_flow_matches_pandapower_under_random_injections():
    factors = np.array(FEEDER["load_factors"])
    generation = np.array(FEEDER["generation_kw"])
    ledger = play(feeder_env(factors, generation, flipped=(3, 20)), *[{}] * 6)
    for step, row in ledger.iterrows():
        result = FEEDER["results"][step]
        lines = pd.DataFrame(result["lines"])
        expected = np.array(result["vm_pu"])
        assert voltages(ledger)[step] == pytest.approx(expected, abs=1e-8)
        assert row["grid.import_kw"] == pytest.approx(1000 * result["import_mw"], abs=1e-3)
        for index, line in lines.iterrows():
            flow = line.p_to_mw if index in (3, 20) else line.p_from_mw
            assert row[f"lines.{index}.flow_kw"] == pytest.approx(1000 * flow, abs=1e-3)
            assert row[f"lines.{index}.loading"] == pytest.approx(line.i_ka / 0.1, abs=1e-6)
        outside = max(0.95 - expected.min(), expected.max() - 1.05, 0)
        over_kva = np.maximum(1000 * lines.i_ka - 100, 0).sum() * np.sqrt(3) * 12.66
        assert row["cost.network"] == pytest.approx(10_000 * outside + 10 * over_kva, abs=0.01)
        assert row["network_violation"] == (outside > 0 or over_kva > 0)


def test_a_flow_without_solution_is_a_priced_event_and_leaves_no_trace():
    factors = np.ones((5, 32)) * np.array([[1, 3.5, 4, 1e4, 1]]).T
    env = feeder_env(factors, np.zeros((5, 32)))
    ledger = play(env, *[{}] * 5)
    assert ledger["flow_failed"].tolist() == [0, 0, 1, 1, 0]
    assert np.isfinite(ledger).all(axis=None)
    assert ledger["cost.network"][:4].is_monotonic_increasing
    assert ledger["cost"][4] == ledger["cost"][0]


def test_the_shipped_feeder_has_the_lines_of_the_33_bus_case(shipped_site):
    lines = shipped_site("feeder").scenario.lines
    for _, line in LINES.iterrows():
        ours = lines[f"{line.from_bus + 1}-{line.to_bus + 1}"]
        assert (ours.source, ours.to) == (f"bus_{line.from_bus + 1}", f"bus_{line.to_bus + 1}")
        assert (ours.resistance_ohm, ours.reactance_ohm) == (line.r_ohm_per_km, line.x_ohm_per_km)


def test_dc_flow_on_grid30_matches_pandapower(shipped_site):
    env = MicrogridEnv(shipped_site("grid30"))
    env.reset(seed=0)
    env.action_space.seed(0)
    case = PANDAPOWER["case30"]
    names = case["lines"]
    for _ in range(5):
        env.step(env.action_space.sample())
        ledger, fed = env.ledger(), np.zeros(30)
        for key, power in ledger.items():
            if key.startswith("flow.") and ".bus_" in key:
                fed[int(key.rpartition("_")[2]) - 1] += power / 1000
        drawn = np.array(case["load_shares"]) * ledger["power_demand.demand_kw"] / 1000
        expected = (fed - drawn) @ np.array(case["flows_per_injection"])
        assert sorted(names) == sorted(env.scenario.lines)
        flows = [ledger[f"lines.{name}.flow_kw"] / 1000 for name in names]
        assert flows == pytest.approx(expected.tolist(), abs=1e-6)


def test_dc_flow_divides_by_reactance_and_overloads_are_priced():
    lines = {
        "direct": {"from": "bus_0", "to": "bus_2", "reactance": 1, "rating_kw": 50},
        "out": {"from": "bus_0", "to": "bus_1", "reactance": 1},
        "back": {"from": "bus_2", "to": "bus_1", "reactance": 2, "rating_kw": 20},
    }
    devices = {"grid": grid(node="bus_0"), "town": load("demand", "bus_2")}
    env = make_env(devices, nodes=buses(3), lines=lines, series={"demand": [60, 100]}, step_h=0.5)
    ledger = play(env, {}, {})
    check(ledger, {"lines.direct.flow_kw": [45, 75], "lines.back.flow_kw": [-15, -25]})
    check(ledger, {"cost.network": [0, 10 * 30 / 2], "network_violation": [0, 1]})
