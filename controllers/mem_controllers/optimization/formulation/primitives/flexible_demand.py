"""Demand that can be cut, or moved in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import Rule, SiteModel, Values, ratio
from mem_env.primitives import CurtailableDemand, FlexibleDemand, ShiftableDemand


@dataclass(frozen=True)
class FlexiblePart:
    shed: Rule
    """Demand minus what is served."""
    max_extra: float = 0.0


def demand_kw(load: FlexibleDemand, horizon: HorizonData) -> Array:
    return np.maximum(horizon.of(load.demand_kw), 0)


def _cut_kw(load: FlexibleDemand, values: Values) -> Any:
    return sum(values.get(f"{load.name}.cut_{n}", 0.0) for n in range(len(load.utility_per_kwh)))


def _add_cuts(model: SiteModel, load: FlexibleDemand, most_share: float) -> tuple[Any, Rule]:
    """0 ≤ cut_n ≤ demand / N for each of N slices, and Σ cut_n ≤ most_share × demand.

    cost = λ × Σ utility_n × cut_n × Δt. Utilities rise with n, so the cheapest slice goes first.
    Returns the demand and Σ cut_n.
    """
    name = load.name
    width = 1 / len(load.utility_per_kwh)
    demand = model.add_parameter(f"{name}.demand", lambda horizon: demand_kw(load, horizon))
    model.add_injection(load, load.node, lambda t: -demand[t], size=0.0)
    cuts = []

    def add_slice(number: int, share: float, utility: float) -> None:
        cut = model.add_variable(f"{name}.cut_{number}", size=load.demand_kw.scale, decides=True)
        model.add_constraint(f"{name}.cut_{number}", lambda t: cut[t] <= share * demand[t])
        model.add_cost(lambda t: load.utility_weight * utility * model.step_h * cut[t])
        cuts.append(cut)

    for number, utility in enumerate(reversed(load.utility_per_kwh)):
        if (share := min(width, most_share - number * width)) > 1e-12 or number == 0:
            add_slice(number, share, utility)
    return demand, lambda t: sum(cut[t] for cut in cuts)


def add_curtailable(model: SiteModel, load: CurtailableDemand) -> None:
    """served = demand − cut ≥ min_share × demand."""
    demand, cut = _add_cuts(model, load, 1 - load.min_share)
    model.add_injection(load, load.node, cut, size=0.0)
    model.parts[load.name] = FlexiblePart(cut)
    model.flows[f"{load.name}.served_kw"] = lambda t: demand[t] - cut(t)
    model.setpoints[f"{load.name}.share"] = lambda values, horizon: (
        1 - ratio(_cut_kw(load, values), demand_kw(load, horizon))
    )


def add_shiftable(model: SiteModel, load: ShiftableDemand) -> None:
    """served = demand − cut + extra, and owed = owed' + (cut − extra) × Δt.

    −max_ahead ≤ owed ≤ min(max_owed, max_extra × the hours left of the day, or of the episode).
    cost = value × (owed − owed').
    """
    name = load.name
    demand, cut = _add_cuts(model, load, 1.0)
    extra = model.add_variable(f"{name}.extra", load.max_extra_kw, decides=True)
    owed = model.add_variable(f"{name}.owed", load.max_owed_kwh, low=-load.max_ahead_kwh)
    before = model.previous(name, owed, lambda horizon: horizon.state[f"{name}.owed_kwh"])
    left_h = model.add_parameter(f"{name}.left_h", lambda horizon: horizon.hours_to_deadline)

    def shed(t: int) -> Any:
        return cut(t) - extra[t]

    model.add_constraint(f"{name}.owed", lambda t: owed[t] == before[t] + model.step_h * shed(t))
    model.add_constraint(f"{name}.deadline", lambda t: owed[t] <= load.max_extra_kw * left_h[t])
    model.add_cost(lambda t: load.value_per_kwh * (owed[t] - before[t]))
    model.add_injection(load, load.node, shed, load.max_extra_kw)
    model.parts[name] = FlexiblePart(shed, load.max_extra_kw)
    model.flows[f"{name}.served_kw"] = lambda t: demand[t] - shed(t)
    model.flows[f"{name}.owed_kwh"] = lambda t: owed[t]

    def shift(values: Values, horizon: HorizonData) -> Array:
        net = values[f"{name}.extra"] - _cut_kw(load, values)
        return ratio(net, np.where(net > 0, load.max_extra_kw, demand_kw(load, horizon)))

    model.setpoints[f"{name}.shift"] = shift
