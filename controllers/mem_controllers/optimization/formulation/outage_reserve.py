"""Stored energy that a plan keeps against an outage of the grid."""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_controllers.outage_risk import (
    DURATIONS,
    backup_stores,
    chance_of_outage,
    critical_kw,
    needed_kwh,
)
from mem_env.primitives import GridExchange, Outage, Storage

# As shares of the unserved cost. Together they stay under 1, so no load is shed for the reserve.
_DIP_SHARE = 0.5
_LACK_SHARE = 0.25


def add_outage_reserve(model: SiteModel, grid: GridExchange, hours: float | None) -> None:
    """A firm reserve for so many `hours`, or with None what the risk of random outages pays for."""
    if not (stores := backup_stores(model.scenario, grid)):
        return

    def stock(t: int) -> Any:
        return sum(model.parts[store.name].stock(t) for store in stores)

    if hours:
        _add_firm_reserve(model, grid, stores, stock, hours)
    elif hours is None and grid.outage:
        _add_expected_loss(model, grid, grid.outage, stores, stock)


def _usable_kwh(stores: list[Storage]) -> float:
    return float(sum(np.ptp(each.range_kwh) * each.discharge_efficiency for each in stores))


def _add_expected_loss(
    model: SiteModel, grid: GridExchange, outage: Outage, stores: list[Storage], stock: Rule
) -> None:
    """For each class k of durations: Σ the stores' stock + lack_k ≥ what such an outage needs.

    cost = unserved_cost × the chance of an outage after the step × Σ chance_k × lack_k.
    """
    scenario = model.scenario
    name = f"{grid.name}.outage_risk"
    unserved_cost = scenario.zone_of(grid.node).unserved_cost

    def price_of(data: HorizonData) -> Array:
        is_available = data.state[f"{grid.name}.available"]
        return unserved_cost * chance_of_outage(scenario, outage, is_available, len(data))

    price = model.add_parameter(name, price_of)

    def add_class(label: str, chance: float, hours: float) -> None:
        def needed_of(data: HorizonData) -> Array:
            counts = np.arange(len(data)) < data.steps_left
            return needed_kwh(scenario, critical_kw(scenario, grid, data.of) * counts, hours)

        needed = model.add_parameter(label, needed_of)
        lack = model.add_variable(label, size=_usable_kwh(stores))
        model.add_constraint(label, lambda t: stock(t) + lack[t] >= needed[t])
        model.add_cost(lambda t: chance * price[t] * lack[t])

    for number, (chance, length) in enumerate(DURATIONS):
        add_class(f"{name} {number}", chance, length * outage.mean_duration_h)


def _add_firm_reserve(
    model: SiteModel, grid: GridExchange, stores: list[Storage], stock: Rule, hours: float
) -> None:
    """Σ the stores' stock + lack ≥ min(what an outage of so many `hours` needs, their capacity).

    dip ≥ lack − lack', and cost = unserved_cost × (dip / 2 + lack / (4 × the plan's steps)).
    The reserve is there to be used, so none is asked for in an outage.
    """
    scenario = model.scenario
    usable = _usable_kwh(stores)
    name = f"{grid.name}.outage_reserve"

    def wanted_kwh(data: HorizonData) -> Array:
        needed = needed_kwh(scenario, critical_kw(scenario, grid, data.of), hours)
        return np.minimum(needed, usable) * data.connected(grid)

    def lack_now(data: HorizonData) -> float:
        held = [
            (x.stored_kwh(data.state) - x.min_kwh.least) * x.discharge_efficiency for x in stores
        ]
        return max(wanted_kwh(data)[0] - sum(held), 0.0)

    wanted = model.add_parameter(name, wanted_kwh)
    # What an outage has used up is no dip.
    used = model.add_parameter(
        f"{name} used", lambda data: usable * (np.diff(data.connected(grid), prepend=1.0) > 0)
    )
    lack = model.add_variable(f"{name} lack", size=usable)
    dip = model.add_variable(f"{name} dip", size=usable)
    before = model.previous(name, lack, lack_now)
    model.add_constraint(name, lambda t: stock(t) + lack[t] >= wanted[t])
    model.add_constraint(f"{name} dip", lambda t: dip[t] >= lack[t] - before[t] - used[t])
    per_step = _LACK_SHARE / len(model.steps)
    unserved_cost = scenario.zone_of(grid.node).unserved_cost
    model.add_cost(lambda t: unserved_cost * (_DIP_SHARE * dip[t] + per_step * lack[t]))
