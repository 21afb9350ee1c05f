"""What a competent operator would do by rules. It is the zero of every score."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mem_controllers.base import Controller
from mem_controllers.nominating import with_bids
from mem_controllers.rule_based.hands_off import HandsOff, Rules
from mem_controllers.rule_based.operating import MeritOrderRule
from mem_controllers.rule_based.three_step import ThreeStepRule
from mem_env import Scenario, Simulation, View
from mem_env.errors import InputError, suggest

RULES = {"merit-order": MeritOrderRule, "three-step": ThreeStepRule}
# A shortfall costs about three times what held reserve earns, so a quarter of steps may have one.
OFFER_RULE = {"reserve_share": 1.0, "quantile": 0.25}


class Heuristic(Controller):
    """Merit order, water values for stores and a check of each start, from the view alone.

    It takes the view of one environment or of a batch.

    Args:
        rule: "merit-order", or "three-step" for the heat-plant rule of Gambino et al. (2014).
    """

    plays_many_sites = True

    def __init__(self, rule: str = "merit-order") -> None:
        if not isinstance(rule, str) or rule not in RULES:
            advice = suggest(str(rule), RULES)
            raise InputError(f"Controller 'heuristic': there is no rule {rule!r}. {advice}")
        self.rule = rule
        self._prepared: dict[Scenario, Any] = {}
        self._hands_off = HandsOff()

    def reset(self, scenario: Scenario) -> None:
        super().reset(scenario)
        self._prepared = {scenario: self._rule_for(scenario)}
        self._hands_off = HandsOff()

    def _rule_for(self, scenario: Scenario) -> Any:
        """A batch may play several drawn sites, so more than one is kept."""
        if scenario not in self._prepared:
            self._prepared[scenario] = RULES[self.rule](scenario)
        return self._prepared[scenario]

    def _by_rules(self, view: View, steps_left: Any, is_bound: bool = True) -> NDArray[np.float32]:
        actions = view.scenario.actions
        setpoints = self._rule_for(view.scenario).setpoints(view, is_bound, steps_left)
        action = np.empty((np.size(view.steps_left), len(actions)), np.float32)
        action[:] = actions.from_setpoints(setpoints)
        return action.reshape(*np.shape(view.steps_left), len(actions))

    def _with_bids(self, view: View, steps_left: Any) -> NDArray[np.float32]:
        action = self._by_rules(view, steps_left)
        return with_bids(view, action, partial(self.imagine, view), **OFFER_RULE)

    def _unless_idle_wins(self, view: View, rules: Rules) -> NDArray[np.float32]:
        def decide(own: View, is_idle: Any) -> NDArray[np.float32]:
            action = np.asarray(rules(own, own.steps_left))
            action[is_idle] = own.scenario.actions.from_setpoints({})
            return action

        if self.rule == "merit-order":
            return view.per_site(decide, self._hands_off.applies(view, rules))
        return view.per_site(rules, view.steps_left)

    def operate(
        self, view: View, is_bound: bool = True, steps_left: Any = None
    ) -> NDArray[np.float32]:
        """The action with any bids left at the baseline, which saves the rollout at the gate.

        Args:
            view: All that is known now.
            is_bound: Whether standing nominations count. They do not when it works out new ones.
            steps_left: Until the episode ends, if the view is of a shorter simulation.
        """
        if is_bound and steps_left is None:
            return self._unless_idle_wins(view, self._by_rules)
        return self._by_rules(view, view.steps_left if steps_left is None else steps_left, is_bound)

    def imagine(self, view: View, simulation: Simulation) -> NDArray[np.float32]:
        """Its action in a `simulation` from `view`, in which it works out bids."""
        later = simulation.view()
        return self.operate(later, False, view.steps_left - later.step)

    def act(self, view: View) -> NDArray[np.float32]:
        """At the gate, with `bids="agent"`, it nominates what these rules will do tomorrow."""
        return self._unless_idle_wins(view, self._with_bids)
