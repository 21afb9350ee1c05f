"""The energy balance of a zone."""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.balancers import add_balancing_rule
from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_env import Zone


def add_balance(model: SiteModel, zone: Zone, losses: Rule) -> None:
    """Σ injections + unserved = losses + waste.

    unserved ≤ what the zone can draw − max_import, and waste ≤ what it can feed − max_export.
    cost = (unserved_cost × unserved + waste_cost × waste) × Δt.
    """
    injections = model.injections_into(zone)
    grid: Any = model.scenario.primitives[zone.grid] if zone.grid else None

    def add_residual(label: str, surplus: bool) -> Any:
        def most_kw(horizon: HorizonData) -> Array:
            moved = horizon.net_flow_kw(zone, feeding=surplus)
            return np.maximum(moved - horizon.exchange_limit(grid, surplus), 0.0) if grid else moved

        name = f"node {zone.name} {label}"
        residual = model.add_bounded(name, most_kw, model.size_of(zone.name))
        add_balancing_rule(model, zone, name, residual, most_kw, surplus)
        return residual

    unserved = add_residual("unserved", surplus=False)
    waste = add_residual("waste", surplus=True)
    model.add_constraint(
        f"node {zone.name}",
        lambda t: sum(each.power(t) for each in injections) + unserved[t] == losses(t) + waste[t],
    )
    model.add_cost(
        lambda t: model.step_h * (zone.unserved_cost * unserved[t] + zone.waste_cost * waste[t])
    )
