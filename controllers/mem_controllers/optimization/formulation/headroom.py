"""How far the import could fall for the longest call, which lasts Λ hours.

Units offer headroom in power. The heat that they would add or take away needs flexibility in its
zone: upward, to take more, or downward, to do with less.
"""

from collections import defaultdict
from typing import Any

from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_controllers.optimization.formulation.primitives.storage import StorePart
from mem_env.primitives import Converter, Storage, ThermalMass


def least_of(model: SiteModel, name: str, most: float, *limits: Rule, steps: Any = None) -> Any:
    """A variable x with 0 ≤ x ≤ most, and x ≤ each of the limits."""
    variable = model.add_variable(name, most, steps=steps)

    def add_limit(number: int, limit: Rule) -> None:
        model.add_constraint(
            f"{name} {number}", lambda t: variable[t] <= limit(t), steps=model.steps[:steps]
        )

    for number, limit in enumerate(limits):
        add_limit(number, limit)
    return variable


def _label(name: str, upward: bool) -> str:
    return f"{name}.{'upward' if upward else 'downward'}"


def store_flexibility(
    model: SiteModel, name: str, store: StorePart, upward: bool, hours: float, steps: Any = None
) -> Any:
    """upward ≤ min(space / hours, max_charge − charge).
    downward ≤ min(stock / hours, max_discharge + charge)."""
    energy = store.space if upward else store.stock
    limit = store.max_charge if upward else store.max_discharge
    sign = -1 if upward else 1
    return least_of(
        model,
        name,
        store.span,
        lambda t: energy(t) / hours,
        lambda t: limit[t] + sign * store.charge(t),
        steps=steps,
    )


def _fabric_flexibility(model: SiteModel, mass: ThermalMass, upward: bool, hours: float) -> Any:
    """upward ≤ min(C × (high − T) / Λ, max_heat − heat), and upward ⊥ too_warm.
    downward ≤ min(C × (T − low) / Λ, heat), and downward ⊥ too_cold."""
    part = model.parts[mass.name]
    inside = part.under_high if upward else part.over_low
    outside = part.too_warm if upward else part.too_cold
    flexibility = least_of(
        model,
        _label(mass.name, upward),
        mass.max_heat_kw,
        lambda t: mass.capacitance_kwh_per_c / hours * inside(t),
        lambda t: mass.max_heat_kw - part.heat[t] if upward else part.heat[t],
    )
    model.add_complementarity(_label(mass.name, upward), [flexibility], [outside])
    return flexibility


def _boiler_flexibility(model: SiteModel, unit: Converter, upward: bool) -> Rule:
    """upward ≤ factor × min(p − P_min × u, RD). downward ≤ factor × min(P_max × u − p, RU)."""
    part = model.parts[unit.name]
    up, down = (ramp.most for ramp in unit.ramps_kw(model.step_h))

    def to_limit(t: int) -> Any:
        if upward:
            return part.level[t] - unit.min_kw * part.running[t]
        return unit.max_kw * part.running[t] - part.level[t]

    if not unit.is_ramped and not unit.output_change_per_c:
        return to_limit
    flexibility = least_of(model, _label(unit.name, upward), down if upward else up, to_limit)
    return lambda t: part.factor[t] * flexibility[t]


def _zone_flexibility(model: SiteModel, node: str, upward: bool) -> Rule:
    """The sum over the zone's stores, buildings and fuel boilers."""
    scenario = model.scenario
    assert scenario.reserve is not None
    nodes = scenario.zone_of(node).nodes
    hours = scenario.reserve.max_call_h
    variables = []
    rules = []
    for each in scenario.ordered_primitives:
        role = scenario.reserve_roles.get(each.name)
        is_boiler_here = role and role.kind == "boiler" and role.heat_node in nodes
        if isinstance(each, Storage) and each.node in nodes:
            label = _label(each.name, upward)
            variables.append(store_flexibility(model, label, model.parts[each.name], upward, hours))
        elif isinstance(each, ThermalMass) and each.node in nodes:
            variables.append(_fabric_flexibility(model, each, upward, hours))
        elif isinstance(each, Converter) and is_boiler_here:
            rules.append(_boiler_flexibility(model, each, upward))
    return lambda t: sum(each[t] for each in variables) + sum(rule(t) for rule in rules)


def _add_provider(model: SiteModel, unit: Converter) -> tuple[Any, Rule]:
    """A consumer holds ≤ input − least input × u, and a generator ≤ factor × (full × u − power).

    Either holds no more than a step's ramp. Returns the power that it holds, and the heat that this
    would add or take away.
    """
    part = model.parts[unit.name]
    role = model.scenario.reserve_roles[unit.name]
    up, down = (ramp.most / unit.max_kw for ramp in unit.ramps_kw(model.step_h))
    if role.kind == "consumer":
        held = least_of(
            model,
            f"{unit.name}.held",
            down * unit.input_kw[-1],
            lambda t: part.drawn(t) - unit.input_kw[0] * part.running[t],
        )
        return held, lambda t: role.heat_per_kw * part.factor[t] * held[t]
    full = float(unit.outputs[list(unit.output_kw).index(str(role.power_node))].max())

    def to_full(t: int) -> Any:
        return part.factor[t] * (full * part.running[t] - part.rated[role.power_node](t))

    held = least_of(model, f"{unit.name}.held", up * full, to_full)
    return held, lambda t: role.heat_per_kw * held[t]


def add_headroom(model: SiteModel) -> Rule:
    """headroom = Σ held + the metered zone's downward flexibility.

    In each heat zone, Σ heat per kW × held ≤ its flexibility: upward for generators, and downward
    for consumers.
    """
    scenario = model.scenario
    converters = scenario.primitives_of(Converter)
    providers = []
    heat = defaultdict(list)
    for name, role in scenario.reserve_roles.items():
        if role.kind != "boiler":
            held, heat_change = _add_provider(model, converters[name])
            providers.append(held)
            if role.heat_node and role.heat_per_kw:
                heat[role.heat_node, role.kind == "generator"].append(heat_change)

    def add_heat_limit(node: str, upward: bool, changes: list[Rule]) -> None:
        flexibility = _zone_flexibility(model, node, upward)
        model.add_constraint(
            _label(f"node {node}", upward), lambda t: sum(c(t) for c in changes) <= flexibility(t)
        )

    for (node, upward), changes in heat.items():
        add_heat_limit(node, upward, changes)
    stores = _zone_flexibility(model, scenario.metered_grid.node, upward=False)
    return lambda t: stores(t) + sum(held[t] for held in providers)
