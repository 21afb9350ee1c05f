"""What a competent operator would do by rules. It is the zero of every score."""

import numpy as np
from numpy.typing import NDArray

from mem_controllers.base import Controller
from mem_controllers.nominating import with_bids
from mem_controllers.rule_based.dispatch import Dispatch
from mem_controllers.rule_based.roster import Roster
from mem_controllers.rule_based.three_step import check_fits, three_step
from mem_env import Scenario, View
from mem_env.errors import InputError, suggest

RULES = ("merit-order", "three-step")


class Heuristic(Controller):
    """Merit order, thermostats and price-aware storage, as a function of the view alone.

    It takes the view of one environment or of a batch.

    Arguments:
        rule: "merit-order", or "three-step" for the heat-plant rule of Gambino et al. (2014).
    """

    def __init__(self, rule: str = "merit-order") -> None:
        if rule not in RULES:
            advice = suggest(str(rule), RULES)
            raise InputError(f"Controller 'heuristic': there is no rule {rule!r}. {advice}")
        self.rule = rule
        self._roster: Roster | None = None

    def reset(self, scenario: Scenario) -> None:
        super().reset(scenario)
        self._roster_of(scenario)

    def _roster_of(self, scenario: Scenario) -> Roster:
        if self._roster is None or self._roster.scenario is not scenario:
            roster = Roster(scenario)
            if self.rule == "three-step":
                check_fits(roster)
            self._roster = roster
        return self._roster

    def operate(self, view: View, is_bound: bool = True) -> NDArray[np.float32]:
        """The action with any bids left at the baseline, which saves the rollout at the gate.

        Without `is_bound` it ignores standing nominations, as when working out new ones.
        """
        roster, actions = self._roster_of(view.scenario), view.scenario.actions
        if self.rule == "three-step":
            setpoints = three_step(roster, view)
        else:
            setpoints = Dispatch(roster, view, is_bound).setpoints
        shape = *np.shape(view.steps_left), len(actions)
        return np.broadcast_to(actions.from_setpoints(setpoints), shape).copy()

    def act(self, view: View) -> NDArray[np.float32]:
        """At the gate, with `bids="agent"`, it nominates what these rules will do tomorrow."""
        return with_bids(
            view, self.operate(view), lambda imagined: self.operate(imagined.view(), is_bound=False)
        )
