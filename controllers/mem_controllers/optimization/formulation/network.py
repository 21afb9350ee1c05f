"""Line and voltage limits, on flows that are linear in what each node is fed."""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import Rule, SiteModel, Values
from mem_env import Network, Scenario


def _row(values: Any, index: int) -> Any:
    return values[index] if np.ndim(values) else values


def bus_injections(scenario: Scenario, values: Values) -> Array:
    """The planned power fed into each bus but the reference, by step."""
    network = scenario.network
    assert network is not None
    fed = (node for node in scenario.nodes if f"injection {node}" in values)
    start = np.zeros((len(network.buses), len(next(iter(values.values())))))
    return sum((np.outer(network.shares(n), values[f"injection {n}"]) for n in fed), start)


def add_network(model: SiteModel, network: Network) -> Rule:
    """Each flow and voltage is linear in the injections p: flow = PTDF × p, rise = sensitivity × p.

    cost = voltage_cost × outside × Δt. Returns the losses, which are base + slope × p.
    """
    root = network.buses[0]
    nodes = model.scenario.zone_of(root).nodes
    fed = [node for node in dict.fromkeys(each.node for each in model.injections) if node in nodes]
    injections = {node: _add_injection(model, node) for node in fed if node != root}

    def linear(per_bus: Array) -> Rule:
        factors = [(float(per_bus @ network.shares(n)), each) for n, each in injections.items()]
        return lambda t: sum(factor * each[t] for factor, each in factors if abs(factor) > 1e-14)

    for index, name in enumerate(network.lines):
        if np.isfinite(network.ratings_kw[index]) and network.rules.overload_cost:
            _add_line_limit(model, network, index, name, linear(network.ptdf[index]))
    if not network.is_ac:
        return lambda t: 0.0
    if network.rules.voltage_cost:
        outside = model.add_variable("voltage outside", size=0.05)
        model.add_cost(lambda t: network.rules.voltage_cost * model.step_h * outside[t])
        for index in range(1, len(network.buses)):
            rise = linear(network.voltage_rise.real[index])
            _add_voltage_limit(model, network, index, rise, outside)

    def add_slope(node: str) -> Any:
        shares = network.shares(node)
        return model.add_parameter(
            f"loss slope {node}", lambda data: shares @ data.linearised.loss_slope
        )

    base = model.add_parameter("loss base", lambda horizon: horizon.linearised.loss_base)
    slopes = {node: add_slope(node) for node in injections}
    return lambda t: base[t] + sum(slopes[n][t] * each[t] for n, each in injections.items())


def _add_injection(model: SiteModel, node: str) -> Any:
    """p = Σ what the primitives feed into the node."""
    injections = [each for each in model.injections if each.node == node]
    fed = model.add_variable(f"injection {node}", low=None, size=model.size_of(node))
    model.add_constraint(
        f"injection {node}", lambda t: fed[t] == sum(each.power(t) for each in injections)
    )
    return fed


def _add_line_limit(model: SiteModel, network: Network, index: int, name: str, flow: Rule) -> None:
    """|flow| ≤ limit − margin + overload, and cost = overload_cost × overload × Δt."""
    rating = float(network.ratings_kw[index])
    family = f"line {name}"

    def allowance(horizon: HorizonData, sign: int) -> Any:
        ac = horizon.linearised
        margin = _row(horizon.margins.line_kw, index)
        limit = ac.flow_limit[index] - sign * ac.flow_base[index] if ac else rating
        return limit - margin

    over = model.add_variable(f"{family} overload", size=rating, lazy=family)
    forward = model.add_parameter(f"{family} forward", lambda horizon: allowance(horizon, 1))
    backward = model.add_parameter(f"{family} backward", lambda horizon: allowance(horizon, -1))
    model.add_constraint(f"{family} forward", lambda t: flow(t) - over[t] <= forward[t], family)
    model.add_constraint(f"{family} backward", lambda t: -flow(t) - over[t] <= backward[t], family)
    model.add_cost(lambda t: network.rules.overload_cost * model.step_h * over[t])


def _add_voltage_limit(
    model: SiteModel, network: Network, index: int, rise: Rule, outside: Any
) -> None:
    """lowest + margin − outside ≤ voltage ≤ highest − margin + outside."""

    def add_side(side: str, limit: float, sign: int) -> None:
        family = f"voltage {side} {network.buses[index]}"

        def allowance(horizon: HorizonData) -> Any:
            margin = _row(horizon.margins.voltage_pu, index)
            return sign * (limit - horizon.linearised.voltage_base[index]) - margin

        allowed = model.add_parameter(family, allowance)
        model.add_constraint(family, lambda t: sign * rise(t) - outside[t] <= allowed[t], family)

    add_side("low", network.rules.voltage_pu[0], -1)
    add_side("high", network.rules.voltage_pu[1], 1)
