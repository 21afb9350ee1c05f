"""Set-points that send a forecast error to the right balancer.

Balancers take up an error in their order. Where the first ones are planned at a limit and the grid
covers the rest, the grid is the cheapest to move in both directions. Yet an error one way would go
to the first: an empty battery would charge from the grid whenever the load came out low. So the
grid's set-point falls short of the plan, and balancing brings it back to whatever is needed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mem_env import View
from mem_env.primitives import Converter, GridExchange, Primitive, Signal, Source, Storage

Planned = Callable[[str], Any]
"""Gives what is planned for an entry of the ledger in the coming step."""
_ROUNDING = 1e-6


def grid_setpoints(view: View, planned: Planned) -> dict[str, Any]:
    """For each grid that has an action."""
    scenario = view.scenario
    setpoints = {}
    for zone in scenario.zones:
        order = [scenario.primitives[name] for name, _ in zone.balancers]
        for place, grid in enumerate(order):
            if isinstance(grid, GridExchange) and grid.controlled:
                setpoints[f"{grid.name}.import_kw"] = _leaning(view, planned, grid, order[:place])
    return setpoints


def _leaning(view: View, planned: Planned, grid: GridExchange, before: list[Primitive]) -> Any:
    """It leans only as far as the grid's price stays the same."""
    exchange = planned(f"{grid.name}.import_kw")
    kinks = [-_now(view, grid.max_export_kw), 0.0, _now(view, grid.max_import_kw)]
    if grid.can_fail:
        is_on = view.state[f"{grid.name}.available"] * (_now(view, grid.scheduled_outage) <= 0.5)
        kinks = [is_on * each for each in kinks]
    if view.scenario.day_ahead and grid.name == view.scenario.metered_grid.name:
        kinks.append(view.nominated_kw[..., 0] - view.called_kw)
    points = np.array(np.broadcast_arrays(*kinks))
    can_give, can_take = np.any([_can_move(view, planned, each) for each in before], axis=0)
    slack = _ROUNDING * abs(exchange) + 1e-9
    below = np.where(points <= exchange + slack, points, points[0]).max(axis=0)
    above = np.where(points >= exchange - slack, points, points[2]).min(axis=0)
    return np.where(can_give == can_take, exchange, np.where(can_take, below, above))


def _now(view: View, signal: Signal) -> Any:
    return view.expected(signal)[..., 0]


def _can_move(view: View, planned: Planned, balancer: Primitive) -> tuple[Any, Any]:
    """Whether it could give the node more than planned, and whether it could take more."""
    name = balancer.name
    if isinstance(balancer, Storage):
        charge = planned(f"{name}.charge_kw")
        energy = planned(f"{name}.energy_kwh")
        slack = _ROUNDING * balancer.capacity_kwh.most
        stock = energy - _now(view, balancer.min_kwh)
        space = _now(view, balancer.capacity_kwh) - energy
        can_give = np.minimum(stock, _now(view, balancer.max_discharge_kw) + charge)
        can_take = np.minimum(space, _now(view, balancer.max_charge_kw) - charge)
        return can_give > slack, can_take > slack
    output = planned(f"{name}.output_kw")
    if isinstance(balancer, Source):
        slack = _ROUNDING * balancer.capacity_kw
        return output < balancer.capacity_kw * _now(view, balancer.profile) - slack, output > slack
    assert isinstance(balancer, Converter)
    slack = _ROUNDING * balancer.max_kw
    return output < balancer.max_kw - slack, output > balancer.min_kw + slack
