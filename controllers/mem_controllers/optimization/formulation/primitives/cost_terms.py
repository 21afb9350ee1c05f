"""Costs on a flow f, which is a weighted sum of named flows."""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.model import SiteModel
from mem_env.primitives import CostTerm, FixedCost, LinearCost, Signal, SoftLimit


def add_term_flow(model: SiteModel, term: CostTerm) -> Any:
    """f = Σ weight × flow. It is a variable of its own, so that data can multiply it."""
    summands = [(model.flow(name), weight) for name, weight in term.flow.items()]
    size = sum(abs(weight) * model.size_of_flow(name) for name, weight in term.flow.items())
    flow = model.add_variable(f"{term.name}.flow", low=None, size=size)
    model.add_constraint(
        f"{term.name}.flow", lambda t: flow[t] == sum(weight * each(t) for each, weight in summands)
    )
    return flow


def add_linear_cost(model: SiteModel, term: LinearCost) -> None:
    """cost = price × f × Δt."""
    flow = add_term_flow(model, term)
    price = model.add_signal(f"{term.name}.price", term.price, model.step_h)
    model.add_cost(lambda t: price[t] * flow[t])


def add_soft_limit(model: SiteModel, term: SoftLimit) -> None:
    """low − under ≤ f ≤ high + over, and cost = max(price, 0) × (under + over) × Δt."""
    flow = add_term_flow(model, term)
    size = model.variables[f"{term.name}.flow"].size
    price = model.add_parameter(
        f"{term.name}.price", lambda horizon: model.step_h * np.maximum(horizon.of(term.price), 0)
    )

    def add_side(side: str, end: Signal, sign: int) -> None:
        name = f"{term.name}.{side}"
        limit = model.add_signal(name, end)
        outside = model.add_variable(name, size=size)
        model.add_constraint(name, lambda t: sign * (flow[t] - limit[t]) <= outside[t])
        model.add_cost(lambda t: price[t] * outside[t])

    if term.low:
        add_side("under", term.low, -1)
    if term.high:
        add_side("over", term.high, 1)


def add_fixed_cost(model: SiteModel, term: FixedCost) -> None:
    """cost = price × Δt."""
    price = model.add_parameter(f"{term.name}.price", lambda x: model.step_h * x.of(term.price))
    model.add_cost(lambda t: price[t])
