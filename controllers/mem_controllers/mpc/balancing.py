"""Set-points that send a forecast error to the right balancer.

Balancers take up an error in their order. Where the first ones are planned at a limit and the grid
covers the rest, the grid is the cheapest to move in both directions. Yet an error one way would go
to the first: an empty battery would charge from the grid whenever the load came out low. So the
grid's set-point falls short of the plan, and balancing brings it back to whatever is needed.
"""

import numpy as np

from mem_controllers.optimization.formulation.model import Values
from mem_env import View
from mem_env.primitives import Converter, GridExchange, Primitive, Signal, Source, Storage

_ROUNDING = 1e-6


def grid_setpoints(values: Values, index: int, view: View) -> dict[str, float]:
    """For each grid with an action, from the plan's step `index`, which is the coming one."""
    scenario = view.scenario
    now = {name: float(each[index]) for name, each in values.items() if index < len(each)}
    setpoints = {}
    for zone in scenario.zones:
        order = [scenario.primitives[name] for name, _ in zone.balancers]
        for place, grid in enumerate(order):
            if isinstance(grid, GridExchange) and grid.controlled:
                setpoints[f"{grid.name}.import_kw"] = _leaning(grid, order[:place], now, view)
    return setpoints


def _leaning(
    grid: GridExchange, before: list[Primitive], now: dict[str, float], view: View
) -> float:
    """It leans only as far as the grid's price stays the same."""
    planned = now[f"{grid.name}.bought"] - now[f"{grid.name}.sold"]
    kinks = [-_now(view, grid.max_export_kw), 0.0, _now(view, grid.max_import_kw)]
    if view.scenario.day_ahead and grid.name == view.scenario.metered_grid.name:
        kinks.append(view.nominated_kw[0] - view.called_kw)
    ways = np.array([_can_move(each, now, view) for each in before], bool).reshape(-1, 2)
    can_give = ways[:, 0].any()
    can_take = ways[:, 1].any()
    slack = _ROUNDING * abs(planned) + 1e-9
    if can_take and not can_give:
        return max((kink for kink in kinks if kink <= planned + slack), default=planned)
    if can_give and not can_take:
        return min((kink for kink in kinks if kink >= planned - slack), default=planned)
    return planned


def _now(view: View, signal: Signal) -> float:
    return float(view.expected(signal)[0])


def _can_move(balancer: Primitive, now: dict[str, float], view: View) -> tuple[bool, bool]:
    """Whether it could give the node more than planned, and whether it could take more."""
    name = balancer.name
    if isinstance(balancer, Storage):
        charge = now[f"{name}.charge"] - now.get(f"{name}.discharge", 0.0)
        energy = now[f"{name}.energy"]
        slack = _ROUNDING * balancer.capacity_kwh.most
        can_give = min(
            energy - _now(view, balancer.min_kwh), _now(view, balancer.max_discharge_kw) + charge
        )
        can_take = min(
            _now(view, balancer.capacity_kwh) - energy, _now(view, balancer.max_charge_kw) - charge
        )
        return can_give > slack, can_take > slack
    if isinstance(balancer, Source):
        output = now[f"{name}.output"]
        slack = _ROUNDING * balancer.capacity_kw
        return output < balancer.capacity_kw * _now(view, balancer.profile) - slack, output > slack
    if isinstance(balancer, Converter):
        level = now[f"{name}.level"]
        slack = _ROUNDING * balancer.max_kw
        return level < balancer.max_kw - slack, level > balancer.min_kw + slack
    return True, True
