"""Cuts for a zone whose stores must bridge the hours in which its switched units are off.

A relaxation runs a unit at a fraction all the time, and so pays for neither starts nor storing.
These inequalities hold for every integer plan and cut that off. They are the (l, S) inequalities of
lot sizing with start-ups (van Hoesel, Wagelmans and Wolsey, 1994).

| Symbol | Meaning |
|---|---|
| N | The zone's fixed demand, less what its sources have |
| u, v | The number of its switched units that are on, and that start |
| other | What its other units supply, and unserved energy |
| M_j | The most energy that N adds up to within the first j steps from t |
"""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_env import Zone
from mem_env.primitives import (
    Converter,
    Demand,
    FlexibleDemand,
    Primitive,
    Source,
    Storage,
    ThermalMass,
)

_WINDOW_STEPS = (2, 3, 4, 6, 8, 12, 16, 24)


def _is_understood(each: Primitive) -> bool:
    """Whether it only draws, or feeds in a way that the cuts count."""
    if isinstance(each, Storage):
        return type(each) is Storage and not (each.thermal or each.has_soft_limits)
    return isinstance(each, Converter | Source | Demand | FlexibleDemand | ThermalMass)


def _net_demand_kw(model: SiteModel, members: list[Primitive], horizon: HorizonData) -> Array:
    net = np.zeros(len(horizon))
    for each in members:
        if isinstance(each, Demand):
            net += horizon.of(each.demand_kw)
        elif isinstance(each, Source):
            net -= model.parts[each.name].available_kw(horizon)
    return net


def add_bridging_cuts(model: SiteModel, zone: Zone) -> None:
    """Σ discharge + other ≥ max(N, 0) × (1 − u). And for each window of L steps from t:

    Σ stock' + Σ_k other_{t+k} × Δt ≥ M_L × (1 − u_t) − Σ_{0<k<L} (M_L − M_k) × v_{t+k}.
    """
    primitives = model.scenario.primitives
    injections = model.injections_into(zone)
    members = [primitives[name] for name in dict.fromkeys(each.primitive for each in injections)]
    stores = [each.name for each in members if isinstance(each, Storage)]
    feeding = [x for x in members if isinstance(x, Converter) and x.input not in zone.nodes]
    switched = [unit.name for unit in feeding if unit.is_switched]
    if not (stores and switched and len(zone.nodes) == 1 and all(map(_is_understood, members))):
        return
    if any(isinstance(x, Converter) and x.input in x.output_kw for x in members):
        return
    steady = {unit.name for unit in feeding} - set(switched)
    supplies = [each.power for each in injections if each.primitive in steady]
    name = f"node {zone.name} bridge"

    def total(names: list[str], variable: str) -> Rule:
        return lambda t: sum(model.variables[f"{x}.{variable}"].component[t] for x in names)

    def other(t: int) -> Any:
        unserved = model.variables[f"node {zone.name} unserved"].component
        return unserved[t] + sum(supply(t) for supply in supplies)

    def add_need(steps: int) -> Any:
        def need_kwh(horizon: HorizonData) -> Array:
            net = np.r_[_net_demand_kw(model, members, horizon), np.zeros(steps - 1)]
            sums = np.lib.stride_tricks.sliding_window_view(net, steps).cumsum(axis=1)
            return model.step_h * np.maximum(sums.max(axis=1), 0.0)

        return model.add_parameter(f"{name} need {steps}", need_kwh)

    on = total(switched, "on")
    discharge = total(stores, "discharge")
    need = {1: add_need(1)}
    model.add_constraint(
        name, lambda t: model.step_h * (discharge(t) + other(t)) >= need[1][t] * (1 - on(t)), name
    )
    if not all(f"{unit}.start" in model.variables for unit in switched):
        return
    starts = total(switched, "start")
    need |= {steps: add_need(steps) for steps in range(2, _WINDOW_STEPS[-1] + 1)}

    def add_window(steps: int) -> None:
        def bridged(t: int) -> Any:
            stock = sum(model.parts[store].stock(t - 1) for store in stores)
            supplied = model.step_h * sum(other(t + k) for k in range(steps))
            spared = sum((need[steps][t] - need[k][t]) * starts(t + k) for k in range(1, steps))
            return stock + supplied >= need[steps][t] * (1 - on(t)) - spared

        label = f"{name} {steps}"
        model.add_constraint(label, bridged, label, range(1, len(model.steps) - steps + 1))

    for steps in _WINDOW_STEPS:
        add_window(steps)
