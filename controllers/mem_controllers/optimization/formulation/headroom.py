"""How far the import could fall for the longest call: power headroom, backed by thermal room."""

from collections import defaultdict
from typing import Any

from mem_controllers.optimization.formulation.devices.building import BuildingPart
from mem_controllers.optimization.formulation.devices.storage import StorePart
from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_env.markets.headroom import Role, reserve_roles


def least_of(model: SiteModel, name: str, most: float, *limits: Rule, steps: Any = None) -> Any:
    """A variable from 0 up to the least of `most` and the limits."""
    variable = model.variable(name, most, steps=steps)

    def add_limit(number: int, limit: Rule) -> None:
        model.require(
            f"{name} {number}", lambda t: variable[t] <= limit(t), steps=model.steps[:steps]
        )

    for number, limit in enumerate(limits):
        add_limit(number, limit)
    return variable


def store_room(
    model: SiteModel, name: str, store: StorePart, takes: bool, hours: float, steps: Any = None
) -> Any:
    """How much more a store could take, or give, for so many hours."""
    energy = store.space if takes else store.stock
    limit, sign = (store.max_charge, -1) if takes else (store.max_discharge, 1)
    return least_of(
        model,
        name,
        store.max_charge + store.max_discharge,
        lambda t: energy(t) / hours,
        lambda t: limit + sign * store.charge(t),
        steps=steps,
    )


def _building_room(model: SiteModel, name: str, takes: bool, hours: float) -> Any:
    house, part = model.scenario.devices[name], model.parts[name]
    kw_per_c, most = (
        house.capacitance_kwh_per_c * house.count / hours,
        house.max_heat_kw * house.count,
    )
    inside, outside = (part.under_high, part.too_warm) if takes else (part.over_low, part.too_cold)
    room = least_of(
        model,
        f"{name}.room_{takes}",
        most,
        lambda t: kw_per_c * inside(t),
        lambda t: most - part.heat[t] if takes else part.heat[t],
    )
    model.never_both(f"{name}.room_{takes}", [room], [outside])
    return room


def _boiler_room(model: SiteModel, name: str, takes: bool) -> Rule:
    unit, part = model.scenario.devices[name], model.parts[name]
    up, down = (ramp * unit.count for ramp in unit.ramps_kw(model.step_h))

    def spare(t: int) -> Any:
        if takes:
            return part.level[t] - unit.min_kw * unit.count * part.running[t]
        return unit.max_kw * unit.count * part.running[t] - part.level[t]

    if not unit.is_ramped and not unit.output_change_per_c:
        return spare
    room = least_of(model, f"{name}.room_{takes}", down if takes else up, spare)
    return lambda t: part.factor[t] * room[t]


def _zone_room(model: SiteModel, node: str, takes: bool, roles: dict[str, Role]) -> Rule:
    """How much more a zone could take, or how much less it could do with."""
    scenario, nodes = model.scenario, model.scenario.zone_of(node).nodes
    assert scenario.reserve is not None
    hours, variables, rules = scenario.reserve.max_call_h, [], []
    for name, part in model.parts.items():
        if isinstance(part, StorePart) and part.node in nodes:
            variables.append(store_room(model, f"{name}.room_{takes}", part, takes, hours))
        elif isinstance(part, BuildingPart) and scenario.devices[name].node in nodes:
            variables.append(_building_room(model, name, takes, hours))
        elif name in roles and roles[name].kind == "boiler" and roles[name].heat_node in nodes:
            rules.append(_boiler_room(model, name, takes))
    return lambda t: sum(each[t] for each in variables) + sum(rule(t) for rule in rules)


def _add_provider(model: SiteModel, name: str, role: Role) -> tuple[Any, Rule]:
    """Returns the power it holds, and the heat that this would add or take away."""
    unit, part = model.scenario.devices[name], model.parts[name]
    up, down = (ramp * unit.count / unit.max_kw for ramp in unit.ramps_kw(model.step_h))
    if role.kind == "consumer":
        least = unit.input_kw[0] * unit.count
        held = least_of(
            model,
            f"{name}.held",
            down * unit.input_kw[-1],
            lambda t: part.drawn(t) - least * part.running[t],
        )
        return held, lambda t: role.heat_per_kw * part.factor[t] * held[t]
    full = float(unit.outputs[list(unit.output_kw).index(role.power_node)].max())

    def spare(t: int) -> Any:
        rated = full * unit.count * part.running[t] - part.rated[role.power_node](t)
        return part.factor[t] * rated

    held = least_of(model, f"{name}.held", up * full, spare)
    return held, lambda t: role.heat_per_kw * held[t]


def add_headroom(model: SiteModel) -> Rule:
    scenario, roles = model.scenario, reserve_roles(model.scenario)
    providers, heat = [], defaultdict(list)
    for name, role in roles.items():
        if role.kind != "boiler":
            held, heat_change = _add_provider(model, name, role)
            providers.append(held)
            if role.heat_node and role.heat_per_kw:
                heat[role.heat_node, role.kind == "generator"].append(heat_change)

    def add_room_limit(node: str, takes: bool, changes: list[Rule]) -> None:
        room = _zone_room(model, node, takes, roles)
        model.require(f"{node}.room_{takes}", lambda t: sum(c(t) for c in changes) <= room(t))

    for (node, takes), changes in heat.items():
        add_room_limit(node, takes, changes)
    stores = _zone_room(model, scenario.market_grid[1].node, False, roles)
    return lambda t: stores(t) + sum(held[t] for held in providers)
