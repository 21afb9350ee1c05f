"""The whole MILP: one site for each future, which share the first action and the bids."""

import importlib
from dataclasses import dataclass
from typing import Any, Literal

import pyomo.environ as pyo

from mem_controllers.optimization.formulation.decoupling import add_flat_price, add_heat_role
from mem_controllers.optimization.formulation.devices.building import add_response
from mem_controllers.optimization.formulation.devices.cover import add_cover
from mem_controllers.optimization.formulation.markets import (
    NOMINATION,
    OFFER,
    add_day_ahead,
    add_demand_response,
)
from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_controllers.optimization.formulation.network import add_network
from mem_controllers.optimization.formulation.operating_reserve import add_spare_room
from mem_env import Scenario
from mem_env.components.building import Building
from mem_env.components.storage import Storage
from mem_env.scenario.zones import Zone


@dataclass(frozen=True)
class Shape:
    """What decides the structure of a problem, besides the scenario."""

    steps: int
    futures: int = 1
    bidding: bool = False
    spare_steps: int = 0
    """For how many steps balancers are left room for forecast errors."""
    heat_role: Literal["leads", "follows"] | None = None
    """For decoupled dispatch. The leader sees a flat price in place of the power system, and the
    follower holds heat and cold outputs to the leader's plan."""


def build(scenario: Scenario, shape: Shape) -> tuple[Any, list[SiteModel]]:
    root = pyo.ConcreteModel()
    root.future = pyo.Block(range(shape.futures))
    models = [_build_site(scenario, shape, block) for block in root.future.values()]
    for other in models[1:]:
        for name, variable in other.variables.items():
            if variable.decides:
                _share(models[0], other, name, range(1))
            elif shape.bidding and name in (NOMINATION, OFFER):
                _share(models[0], other, name, other.steps)
    return root, models


def _share(first: SiteModel, other: SiteModel, name: str, steps: range) -> None:
    ours, theirs = first.variables[name].component, other.variables[name].component
    other.require(f"shared {name}", lambda t: ours[t] == theirs[t], steps=steps)


def _build_site(scenario: Scenario, shape: Shape, block: Any) -> SiteModel:
    model = SiteModel(scenario, shape.steps, block)
    # A tank refers to the building it stands in.
    for name, device in sorted(scenario.devices.items(), key=lambda item: item[1].type == "tank"):
        importlib.import_module(f"{__package__}.devices.{device.type}").add(model, name, device)
    for name, house in scenario.devices_of(Building).items():
        add_response(model, name, house)
    for name, store in scenario.devices_of(Storage).items():
        if store.cover:
            add_cover(model, name, store)
    leads = shape.heat_role == "leads"
    for zone in scenario.zones:
        if leads and zone.carrier == "electricity":
            add_flat_price(model, zone)
            continue
        network = scenario.network if zone.carrier == "electricity" else None
        _add_balance(model, zone, add_network(model, network) if network else lambda t: 0.0)
        if shape.spare_steps:
            add_spare_room(model, zone, shape.spare_steps)
    if scenario.day_ahead and not leads:
        add_day_ahead(model)
    if scenario.demand_response and not leads:
        add_demand_response(model)
    if shape.heat_role:
        add_heat_role(model, leads)
    return model


def _add_balance(model: SiteModel, zone: Zone, losses: Rule) -> None:
    """supply + unserved = demand + losses + waste."""
    ports, size = (
        [port for port in model.ports if port.node in zone.nodes],
        model.size_of(zone.name),
    )
    # Exclusions need finite bounds. These are far beyond what the zone's devices can move.
    can_trade = zone.grid and model.variables[f"{zone.grid}.can_import"].component[0].ub
    most = 1e3 * size if can_trade else None
    unserved = model.variable(f"node {zone.name} unserved", most, size=size)
    waste = model.variable(f"node {zone.name} waste", most, size=size)
    model.require(
        f"node {zone.name}",
        lambda t: sum(port.power(t) for port in ports) + unserved[t] == losses(t) + waste[t],
    )
    model.pay(
        lambda t: model.step_h * (zone.unserved_cost * unserved[t] + zone.waste_cost * waste[t])
    )
    if zone.grid and can_trade:
        # The grid takes all it can before anything is wasted or unserved, whatever the price.
        grid = model.parts[zone.grid]
        model.never_both(f"node {zone.name} waste", [waste], [grid.can_export])
        model.never_both(f"node {zone.name} unserved", [unserved], [grid.can_import])
