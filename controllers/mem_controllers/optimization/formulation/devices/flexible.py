"""Demand is cut in equal slices, each at its own loss of utility. The cheapest goes first."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, Outlook
from mem_controllers.optimization.formulation.model import Rule, SiteModel, Values
from mem_env.components.flexible import FlexibleDemand


@dataclass(frozen=True)
class FlexiblePart:
    shed: Rule
    """Demand minus what is served."""
    max_extra: float = 0.0


def demand_kw(load: FlexibleDemand, outlook: Outlook) -> Array:
    return load.count * np.maximum(outlook.of(load.demand_kw), 0)


def cut_kw(name: str, load: FlexibleDemand, values: Values) -> Any:
    return sum(values.get(f"{name}.cut_{n}", 0.0) for n in range(len(load.utility_per_kwh)))


def add_cuts(model: SiteModel, name: str, load: FlexibleDemand, most_share: float) -> Rule:
    width, size = 1 / len(load.utility_per_kwh), abs(load.demand_kw.scale) * load.count
    demand = model.given(f"{name}.demand", lambda outlook: demand_kw(load, outlook))
    model.feed(name, load.node, lambda t: -demand[t], size=0.0)
    cuts = []

    def add_slice(number: int, share: float, utility: float) -> None:
        cut = model.variable(f"{name}.cut_{number}", size=size, decides=True)
        model.require(f"{name}.cut_{number}", lambda t: cut[t] <= share * demand[t])
        model.pay(lambda t: load.utility_weight * utility * model.step_h * cut[t])
        cuts.append(cut)

    for number, utility in enumerate(reversed(load.utility_per_kwh)):
        if (share := min(width, most_share - number * width)) > 1e-12 or number == 0:
            add_slice(number, share, utility)
    return lambda t: sum(cut[t] for cut in cuts)
