"""Small scenarios from dicts and arrays, for cases that can be checked by hand.

env = make_env({"grid": grid(price="price"), "homes": load(10)}, series={"price": [1, 2]}, steps=2)
play(env, {}, {})["cost"]  # 10, 20
"""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from mem_env import MicrogridEnv, load_scenario

START = datetime(2024, 1, 1, tzinfo=UTC)  # A Monday.
NODES = {
    "power": {"carrier": "electricity"},
    "heat": {"carrier": "heat"},
    "cold": {"carrier": "cold"},
}


def document(
    devices, *, steps=4, step_h=1, start=START, series=None, units=None, history=0, **tables
):
    """The tables of a scenario with one test episode.

    It has the nodes power, heat and cold, and gas at 0.05; `nodes` adds to them, key by key.
    Each series starts `history` steps before the episode and repeats if it is too short for it.
    A series is a plain factor, which fits any key, unless `units` names its unit.
    """
    step, sources = timedelta(hours=step_h), {}
    for name, values in (series or {}).items():
        values = np.resize(np.asarray(values, float), max(np.size(values), history + steps, 2))
        index = pd.date_range(start - history * step, periods=len(values), freq=step)
        unit = (units or {}).get(name, "1")
        sources[name] = {"data": pd.Series(values, index, name=name), "unit": unit}
    nodes = tables.pop("nodes", {})
    return {
        "format": 1,
        "name": "small",
        "step": step,
        "episodes": {"length": steps * step, "test": [start, start + steps * step]},
        "series": sources,
        "nodes": NODES | {name: NODES.get(name, {}) | keys for name, keys in nodes.items()},
        "fuels": {"gas": {"price": 0.05, "carbon_kg_per_kwh": 0.2}},
        "devices": devices,
    } | tables


def make_scenario(devices, **settings):
    return load_scenario(document(devices, **settings))


def make_env(devices, **settings):
    """An environment at the start of its episode."""
    env = MicrogridEnv(make_scenario(devices, **settings))
    env.reset(seed=0)
    return env


def play(env, *setpoints):
    """Take a step for each dict of set-points. Returns the ledger and `cost`, a row per step."""
    rows = []
    for each in setpoints:
        info = env.step(env.actions.from_setpoints(each))[-1]
        rows.append(env.ledger() | {"cost": info["cost"]})
    return pd.DataFrame(rows)


def sweep(env, name, values):
    """Play one set-point through `values`, with all other devices idle."""
    return play(env, *({name: value} for value in values))


def grid(price=0.1, node="power", **keys):
    limits = {"max_import_kw": 1000, "max_export_kw": 1000}
    return {"type": "grid", "node": node, "price": price} | limits | keys


def load(demand_kw, node="power", **keys):
    return {"type": "load", "node": node, "demand_kw": demand_kw} | keys


def renewable(capacity_kw, profile=1.0, node="power", **keys):
    sizes = {"capacity_kw": capacity_kw, "profile": profile}
    return {"type": "renewable", "node": node} | sizes | keys


def storage(node="power", **keys):
    sizes = {"capacity_kwh": 100, "max_charge_kw": 40, "max_discharge_kw": 40}
    return {"type": "storage", "node": node} | sizes | keys


def converter(input_kw, output_kw, input="gas", **keys):
    curve = {"input_kw": input_kw, "output_kw": output_kw}
    return {"type": "converter", "input": input} | curve | keys


def building(node="heat", **keys):
    """R = 5 °C/kW and C = 10 kWh/°C, at 21 °C with 1 °C outside: 4 kW hold it there."""
    return {
        "type": "building",
        "node": node,
        "resistance_c_per_kw": 5,
        "capacitance_kwh_per_c": 10,
        "max_heat_kw": 16,
        "outdoor_c": 1,
        "comfort_c": [20, 24],
        "discomfort_cost": 2,
    } | keys


def check(ledger, expected):
    """Compare columns with hand-worked figures, allowing for the rounding of float32 actions."""
    for name, values in expected.items():
        wanted = np.broadcast_to(values, len(ledger))
        np.testing.assert_allclose(ledger[name], wanted, rtol=1e-5, atol=1e-4, err_msg=name)
