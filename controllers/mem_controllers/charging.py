"""What the planners and the heuristic share about cars."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mem_env import Scenario
from mem_env.primitives import ChargingStation, GridExchange, Sessions, Signal


def envelope(sessions: Sessions, kwh_per_step: float, edges: Any) -> tuple[Any, Any, Any]:
    """By each of the `edges`: the steps for which the cars have been there, and the least and the
    most that they can have gained if each is to leave full. All are sums over the sessions."""
    arrival, departure, energy, weight = (each[..., None] for each in vars(sessions).values())
    stay = departure - arrival
    present = np.clip(np.asarray(edges)[..., None, :] - arrival, 0, stay)
    most = np.minimum(energy, kwh_per_step * present)
    least = np.clip(energy - kwh_per_step * (stay - present), 0, most)
    return (weight * present).sum(-2), (weight * least).sum(-2), (weight * most).sum(-2)


def urgent_share(
    scenario: Scenario,
    station: ChargingStation,
    now: Callable[[Signal], Any],
    connected: Callable[[GridExchange], Any],
    planned_kw: Any,
) -> Any:
    """1 where the grid could give a further car its full power, and otherwise 0.

    Args:
        scenario: The site.
        station: The station.
        now: Evaluates a signal.
        connected: Gives 1 where a grid is not out.
        planned_kw: The import that is planned.
    """
    grid: Any = scenario.primitives.get(scenario.zone_of(station.node).grid or "")
    if grid is None:
        return 0.0 * planned_kw
    return 1.0 * (connected(grid) * now(grid.max_import_kw) - planned_kw >= station.max_charge_kw)
