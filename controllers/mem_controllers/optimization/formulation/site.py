"""The whole MILP: one site for each future, which share the first action and the bids."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import pyomo.environ as pyo

from mem_controllers.optimization.formulation.balance import add_balance
from mem_controllers.optimization.formulation.bridging import add_bridging_cuts
from mem_controllers.optimization.formulation.decoupling import add_flat_price, add_heat_role
from mem_controllers.optimization.formulation.episode_end import add_episode_end
from mem_controllers.optimization.formulation.extension import Extension, add_extension
from mem_controllers.optimization.formulation.grid_rules import add_grid_rules
from mem_controllers.optimization.formulation.markets import (
    NOMINATION,
    OFFER,
    add_day_ahead,
    add_demand_response,
)
from mem_controllers.optimization.formulation.model import SiteModel
from mem_controllers.optimization.formulation.network import add_network
from mem_controllers.optimization.formulation.operating_reserve import add_operating_reserve
from mem_controllers.optimization.formulation.outage_reserve import add_outage_reserve
from mem_controllers.optimization.formulation.primitives.ageing import add_ageing
from mem_controllers.optimization.formulation.primitives.charging_station import add_station
from mem_controllers.optimization.formulation.primitives.converter import add_converter
from mem_controllers.optimization.formulation.primitives.cost_terms import (
    add_fixed_cost,
    add_linear_cost,
    add_soft_limit,
)
from mem_controllers.optimization.formulation.primitives.deferrable_load import add_deferrable
from mem_controllers.optimization.formulation.primitives.demand import add_demand
from mem_controllers.optimization.formulation.primitives.flexible_demand import (
    add_curtailable,
    add_shiftable,
)
from mem_controllers.optimization.formulation.primitives.grid_exchange import add_grid
from mem_controllers.optimization.formulation.primitives.peak_cost import add_peak_cost
from mem_controllers.optimization.formulation.primitives.source import add_source
from mem_controllers.optimization.formulation.primitives.storage import add_cover, add_storage
from mem_controllers.optimization.formulation.primitives.thermal_mass import (
    add_response,
    add_thermal_mass,
)
from mem_env import Scenario, primitives

_FORMULATIONS: dict[type[primitives.Primitive], Callable[[SiteModel, Any], None]] = {
    primitives.Ageing: add_ageing,
    primitives.ChargingStation: add_station,
    primitives.Converter: add_converter,
    primitives.CurtailableDemand: add_curtailable,
    primitives.DeferrableLoad: add_deferrable,
    primitives.Demand: add_demand,
    primitives.FixedCost: add_fixed_cost,
    primitives.GridExchange: add_grid,
    primitives.LinearCost: add_linear_cost,
    primitives.PeakCost: add_peak_cost,
    primitives.ShiftableDemand: add_shiftable,
    primitives.SoftLimit: add_soft_limit,
    primitives.Source: add_source,
    primitives.Storage: add_storage,
    primitives.ThermalMass: add_thermal_mass,
}


@dataclass(frozen=True)
class ProblemStructure:
    """What decides the variables and constraints of a problem, besides the scenario."""

    steps: int
    futures: int = 1
    bidding: bool = False
    spare_steps: int = 0
    """For how many steps the balancers keep an operating reserve against forecast errors."""
    heat_role: Literal["leads", "follows"] | None = None
    """For decoupled dispatch. The leader sees a flat price in place of the power system, and the
    follower holds heat and cold outputs to the leader's plan."""
    extension: Extension | None = None
    """Adds a user's constraints."""
    outage_reserve_h: float | None = 0.0
    """For how long an outage the stores keep energy back. With None, the risk is priced."""
    has_cuts: bool = False
    """Whether it has the inequalities that only serve to raise a bound."""
    largest_size: float = math.inf
    """No variable is scaled by more than this, whatever its bounds."""


def build(scenario: Scenario, structure: ProblemStructure) -> tuple[Any, list[SiteModel]]:
    root = pyo.ConcreteModel()
    root.future = pyo.Block(range(structure.futures))
    models = [_build_site(scenario, structure, block) for block in root.future.values()]
    for other in models[1:]:
        for name, variable in other.variables.items():
            if variable.decides:
                _add_nonanticipativity(models[0], other, name, range(1))
            elif structure.bidding and name in (NOMINATION, OFFER):
                _add_nonanticipativity(models[0], other, name, other.steps)
    return root, models


def _add_nonanticipativity(first: SiteModel, other: SiteModel, name: str, steps: range) -> None:
    """x in the other future = x in the first, for what is decided before they differ."""
    ours = first.variables[name].component
    theirs = other.variables[name].component
    other.add_constraint(f"shared {name}", lambda t: ours[t] == theirs[t], steps=steps)


def _build_site(scenario: Scenario, structure: ProblemStructure, block: Any) -> SiteModel:
    model = SiteModel(
        scenario, structure.steps, block, structure.largest_size, bool(structure.spare_steps)
    )
    for each in scenario.ordered_primitives:
        _FORMULATIONS[type(each)](model, each)
    for mass in scenario.primitives_of(primitives.ThermalMass).values():
        add_response(model, mass)
    for store in scenario.primitives_of(primitives.Storage).values():
        if store.cover:
            add_cover(model, store)
    add_episode_end(model)
    leads = structure.heat_role == "leads"
    for zone in scenario.zones:
        if leads and zone.carrier == "electricity":
            add_flat_price(model, zone)
            continue
        network = scenario.network if zone.carrier == "electricity" else None
        add_balance(model, zone, add_network(model, network) if network else lambda t: 0.0)
        for store in scenario.primitives_of(primitives.Storage).values():
            if store.node in zone.nodes:
                add_grid_rules(model, store)
        grid = scenario.primitives_of(primitives.GridExchange).get(zone.grid or "")
        if grid and (grid.can_fail or zone.carrier == "electricity"):
            add_outage_reserve(model, grid, structure.outage_reserve_h)
        if structure.has_cuts:
            add_bridging_cuts(model, zone)
        if structure.spare_steps:
            add_operating_reserve(model, zone, structure.spare_steps)
    if scenario.day_ahead and not leads:
        add_day_ahead(model, is_uncertain=bool(structure.spare_steps))
    if scenario.demand_response and not leads:
        add_demand_response(model)
    if structure.heat_role:
        add_heat_role(model, leads)
    if structure.extension:
        add_extension(model, structure.extension)
    return model
