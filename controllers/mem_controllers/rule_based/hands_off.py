"""Whether to leave the site to its balancers for a while.

Rules of thumb can lose to doing nothing, mostly around units with a minimum load. So both are
played on the forecasts, and the cheaper is followed: policy switching (Chang, Givan and Chong,
2004). With exact forecasts, that is as good as the better of the two over each period.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mem_env import View

Rules = Callable[[View, Any], ArrayLike]
"""From a view and the steps that are left, to an action."""
_PERIOD_H = 48
_FAILURES = ("cost.unserved", "cost.discomfort")
# Actions are float32, so smaller differences, as a share of the money that flows, are rounding.
_ROUNDING = 1e-6


def _idle_costs(view: View, steps: Any) -> Any:
    """By step and environment. They are infinite where most of them are for failing the demand,
    which the rules would do better, so that those need not be played."""
    idle = view.scenario.actions.from_setpoints({})
    action = np.broadcast_to(idle, (*np.shape(steps), len(idle)))
    simulation = view.simulate(int(np.max(steps)))
    costs = []
    failing = 0.0
    for step in range(np.max(steps)):
        costs.append(simulation.step(action) * (step < steps))
        failing += sum(map(simulation.read, _FAILURES)) * (step < steps)
    return np.where(2 * failing > np.abs(costs).sum(axis=0), np.inf, costs)


def _idle_wins(view: View, rules: Rules, steps: Any) -> Any:
    idle = _idle_costs(view, steps)
    if np.isinf(idle).all():
        return False
    simulation = view.simulate(len(idle))
    cost = 0.0
    for step in range(len(idle)):
        action = rules(simulation.view(), np.maximum(steps - step, 1))
        cost += simulation.step(action) * (step < steps)
    return idle.sum(axis=0) + _ROUNDING * abs(idle).sum(axis=0) < cost


def _choose(rules: Rules, view: View, was_chosen: Any) -> Any:
    scenario = view.scenario
    period = min(scenario.steps_in(_PERIOD_H), scenario.forecast_steps)
    if not np.any(is_due := view.step % period == 0):
        return was_chosen
    wins = _idle_wins(view, rules, np.clip(view.steps_left, 1, period))
    return np.where(is_due, wins, was_chosen)


class HandsOff:
    """Remembers the choice for the present period, for one environment or for a batch."""

    def __init__(self) -> None:
        self._is_chosen: Any = False

    def applies(self, view: View, rules: Rules) -> Any:
        """Whether to do nothing in the coming step. As a period begins, it tries the `rules`."""
        if np.shape(self._is_chosen) != np.shape(view.step):
            self._is_chosen = np.zeros(np.shape(view.step), bool)
        self._is_chosen = view.per_site(partial(_choose, rules), self._is_chosen)
        return self._is_chosen
