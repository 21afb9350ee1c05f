"""Every registered type goes through the simulator, the MILP, the heuristic, check and report.

Each example is a small site on which the device matters: a controller that ignores it pays more.
"""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomlkit

from mem_bench.execution.episode import run_episode
from mem_bench.report.panels import Panels
from mem_env import MicrogridVectorEnv
from mem_env.components import component_types
from mem_env.training import open_site
from sites import START, building, converter, document, grid, load, renewable, storage

EXAMPLE = Path(__file__).parents[2] / "examples" / "cold_room.py"

PRICES = [0.1] * 8 + [0.4] * 4 + [0.1] * 6 + [0.4] * 6
BOILER = converter([0, 50], {"heat": [0, 45]})
HEATER = converter([0, 50], {"heat": [0, 50]}, "power")
BATTERY = storage(capacity_kwh=40, initial_kwh=0)
FLEXIBLE = {"node": "power", "demand_kw": 10}
TANK = {"capacitance_kwh_per_c": 2, "resistance_c_per_kw": 500, "temperature_c": [40, 70]}
ROOM = {"cold_node": "cold", "compressor_kw": 4, "heat_leak_kw": 5, "capacity_kwh": 30}
# The device under test, and the rest of its site beside a grid.
EXAMPLES = {
    "grid": (grid(0.01, "heat"), {"boiler": BOILER, "taps": load(10, "heat")}),
    "load": (load(10, "heat"), {"boiler": BOILER}),
    "renewable": (renewable(20, node="heat"), {"boiler": BOILER, "taps": load(30, "heat")}),
    "storage": (BATTERY, {}),
    "tank": (
        {"type": "tank", "node": "heat", "max_charge_kw": 20, "max_discharge_kw": 20} | TANK,
        {"heater": HEATER, "taps": load(10, "heat")},
    ),
    "converter": (BOILER, {"taps": load(10, "heat")}),
    "pipe": (
        {"type": "pipe", "from": "heat", "to": "far", "max_kw": 30, "controlled": True}
        | {"efficiency": 0.9},
        {"boiler": BOILER, "village": load(10, "far")},
    ),
    "building": (building(), {"boiler": BOILER}),
    "shiftable": ({"type": "shiftable", "max_extra_kw": 20} | FLEXIBLE, {}),
    "curtailable": ({"type": "curtailable", "utility_per_kwh": [0.2]} | FLEXIBLE, {}),
    "ev_charger": (
        {"type": "ev_charger", "node": "power", "max_charge_kw": 7, "unmet_cost": 1}
        | {"weekly": {"arrival": "08:30", "departure": "17:00", "energy_kwh": 20}},
        {},
    ),
    "appliance": (
        {"type": "appliance", "node": "power", "power_kw": [4, 1], "duration": "3h"}
        | {"window": ["09:00", "20:00"]},
        {},
    ),
    "flow_cost": (
        {"type": "flow_cost", "flow": "boiler.input_kw", "price": 1.0},
        {"boiler": BOILER, "heater": HEATER, "taps": load(10, "heat")},
    ),
    "flow_limit": (
        {"type": "flow_limit", "flow": "grid.import_kw", "high": 15, "price": 5},
        {"battery": BATTERY, "homes": load(10)},
    ),
    "peak_charge": (
        {"type": "peak_charge", "flow": "grid.import_kw", "cost_per_kw": 20},
        {"battery": BATTERY, "homes": load(10)},
    ),
    "cold_room": ({"type": "cold_room", "node": "power", "quiet_kw": 2.5} | ROOM, {}),
}


def site_file(folder, kind, with_device=True):
    device, others = EXAMPLES[kind]
    devices = {"grid": grid("price"), **others} | ({"tested": device} if with_device else {})
    tables = document(devices, steps=24, nodes={"far": {"carrier": "heat"}})
    times = pd.date_range(START, periods=24, freq="h", name="time")
    pd.Series(PRICES, times, name="price").to_csv(folder / "prices.csv")
    tables |= {"step": "1h", "series": {"price": {"file": "prices.csv", "unit": "EUR/kWh"}}}
    tables["episodes"]["length"] = "24h"
    path = folder / f"{kind}-{with_device}.toml"
    path.write_text(tomlkit.dumps(tables), encoding="utf-8")
    return path


@pytest.fixture(params=EXAMPLES)
def kind(request, own_types):
    runpy.run_path(str(EXAMPLE))
    return request.param


def test_every_registered_type_has_an_example():
    assert component_types().keys() | {"cold_room"} == EXAMPLES.keys()


def test_it_changes_the_optimum_and_no_action_beats_that(tmp_path, kind):
    site = open_site(site_file(tmp_path, kind))
    oracle = run_episode(site, "oracle", 0)
    without = run_episode(open_site(site_file(tmp_path, kind, with_device=False)), "oracle", 0)
    assert abs(oracle.cost - without.cost) > 0.1
    assert oracle.cost == pytest.approx(oracle.bound, abs=2e-3)
    assert run_episode(site, "mpc", 0).cost == pytest.approx(oracle.cost, abs=0.02)
    batch = MicrogridVectorEnv(site, num_envs=64)
    batch.reset(options={"episode": 0})
    noise = np.random.default_rng(0).normal(0, 0.05, (24, *batch.action_space.shape))
    costs = sum(batch.step(a + n)[-1]["cost"] for a, n in zip(oracle.actions, noise, strict=True))
    assert costs.min() >= oracle.bound - 1e-6


def test_the_heuristic_makes_use_of_it(tmp_path, kind):
    site = open_site(site_file(tmp_path, kind))
    heuristic, oracle = (run_episode(site, name, 0) for name in ("heuristic", "oracle"))
    # What the best plan for the site without the device costs here, with the device left idle.
    smaller = open_site(site_file(tmp_path, kind, with_device=False))
    plan = iter(run_episode(smaller, "oracle", 0).actions)

    class Ignoring:
        def reset(self, scenario):
            pass

        def act(self, view):
            return smaller.scenario.actions.to_setpoints(next(plan))

    ignoring = run_episode(site, Ignoring(), 0).cost
    assert ignoring > oracle.cost + 0.1
    assert heuristic.cost - oracle.cost < 0.5 * (ignoring - oracle.cost)


def test_check_and_the_report_show_it(tmp_path, cli, kind):
    path = site_file(tmp_path, kind)
    code, text = cli("check", path)
    assert (code, "tested" in text) == (0, True)
    assert kind in cli("describe", path)[1]
    site = open_site(path)
    panels = Panels(site.scenario).of(run_episode(site, "oracle", 0).ledger)
    shown = json.dumps([[panel.title, *(each.name for each in panel.traces)] for panel in panels])
    # Demand and pipes are plotted as sums.
    summed = {"pipe": "losses"}.get(kind, "demand" * site.scenario.primitives["tested"].is_demand)
    assert (summed or "tested") in shown
