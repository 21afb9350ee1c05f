"""From a plan to the set-points and bids of one step."""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.markets import NOMINATION, OFFER
from mem_controllers.optimization.solver.planner import Plan
from mem_env import View

_VARIABLES = {
    "import_kw": {"bought": 1, "sold": -1},
    "charge_kw": {"charge": 1, "discharge": -1},
    "energy_kwh": {"energy": 1},
    "output_kw": {"output": 1, "level": 1},
}


def follow(plan: Plan, index: int, view: View) -> dict[str, Any]:
    """The plan's step `index`, which is the view's coming step."""
    scenario = view.scenario
    setpoints: dict[str, Any] = {name: values[index] for name, values in plan.setpoints.items()}
    if not (scenario.day_ahead and view.at_gate):
        return setpoints
    stride = scenario.day_ahead.steps_per_interval(scenario.step_h)
    count = scenario.day_ahead.intervals_per_day
    midnight = scenario.steps_per_day - view.step_of_day
    # Intervals that the plan does not reach keep their baseline.
    nominations = view.nominated_kw[midnight::stride][:count].copy()
    planned = plan.values[NOMINATION][index + midnight :: stride][:count]
    nominations[: len(planned)] = planned
    offer = None
    if scenario.reserve:
        offers = plan.values[OFFER][index + midnight :][: scenario.steps_per_day]
        offer = np.max(offers, initial=0.0)
    return setpoints | view.bids(nominations, offer)


def planned_flow(plan: Plan, index: int, entry: str) -> float:
    """What the plan's step `index` has for the power or the energy `entry` of a balancer."""
    name, _, quantity = entry.rpartition(".")
    signs = _VARIABLES[quantity].items()
    return sum(
        sign * plan.values[key][index] for x, sign in signs if (key := f"{name}.{x}") in plan.values
    )
