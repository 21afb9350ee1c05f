"""Stored energy that a plan keeps against an outage of the grid."""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import SiteModel
from mem_env import Zone
from mem_env.primitives import CurtailableDemand, Demand, GridExchange, Source, Storage

# As shares of the unserved cost. Together they stay under 1, so no load is shed for the reserve.
_DIP_SHARE = 0.5
_LACK_SHARE = 0.25


def _critical_kw(data: HorizonData, zone: Zone) -> Array:
    """What the zone must have in an outage, less what its renewables can give."""
    total = np.zeros(len(data))
    for each in data.scenario.primitives.values():
        share = 1.0 if isinstance(each, Source) else 0.0
        if isinstance(each, Demand):
            share = each.critical_share
        elif isinstance(each, CurtailableDemand):
            share = each.min_share
        for node, kw in each.expected_draw(data.of).items() if share else ():
            total += share * kw * (node in zone.nodes)
    return total


def _needed_kwh(data: HorizonData, zone: Zone, steps: int) -> Array:
    """The largest shortfall that builds up in the `steps` after each one. Past the end of the plan,
    its last day repeats."""
    critical = _critical_kw(data, zone)
    beyond = np.resize(critical[-data.scenario.steps_per_day :], steps)
    total = np.cumsum(np.r_[critical, beyond]) * data.scenario.step_h
    windows = np.lib.stride_tricks.sliding_window_view(total, steps + 1)
    return windows.max(axis=1) - windows[:, 0]


def add_outage_reserve(model: SiteModel, grid: GridExchange, hours: float) -> None:
    """Σ the stores' stock + lack ≥ min(what an outage of so many `hours` needs, their capacity).

    dip ≥ lack − lack', and cost = unserved_cost × (dip / 2 + lack / (4 × the plan's steps)).
    The reserve is there to be used, so none is asked for in an outage.
    """
    scenario = model.scenario
    zone = scenario.zone_of(grid.node)
    stores = [x for x in scenario.primitives_of(Storage).values() if x.node in zone.nodes]
    usable = sum(np.ptp(x.range_kwh) * x.discharge_efficiency for x in stores)
    if not usable:
        return
    name = f"{grid.name}.outage_reserve"

    def wanted_kwh(data: HorizonData) -> Array:
        needed = np.minimum(_needed_kwh(data, zone, scenario.steps_in(hours)), usable)
        return needed * data.connected(grid)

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

    def stock(t: int) -> Any:
        return sum(model.parts[store.name].stock(t) for store in stores)

    model.add_constraint(name, lambda t: stock(t) + lack[t] >= wanted[t])
    model.add_constraint(f"{name} dip", lambda t: dip[t] >= lack[t] - before[t] - used[t])
    per_step = _LACK_SHARE / len(model.steps)
    model.add_cost(lambda t: zone.unserved_cost * (_DIP_SHARE * dip[t] + per_step * lack[t]))
