"""Running a trained policy as a controller."""

import copy
from typing import Any

import numpy as np

from mem_controllers.base import Controller
from mem_controllers.learning.bidding import bid_action, bid_inputs, is_at_gate
from mem_controllers.learning.fitting import (
    action_ranges,
    check_fit,
    comfort_range,
    interface_of,
    is_same_site,
    rewire,
)
from mem_controllers.learning.network import Array
from mem_controllers.learning.policy import COMMITMENTS, Policy
from mem_controllers.nominating import with_bids
from mem_controllers.rule_based.heuristic import OFFER_RULE, Heuristic
from mem_env import Scenario, Simulation, View


class PolicyController(Controller):
    """It takes the view of one environment or of a batch."""

    fitted_to: Scenario | None = None
    plays_many_sites = True

    def __init__(self, policy: Policy, source: str = "The policy", by_name: bool = False) -> None:
        self.policy = policy
        self.source = source
        self.by_name = by_name

    def trained_track(self, scenario: Scenario) -> str | None:
        return self.policy.record.track

    def reset(self, scenario: Scenario) -> None:
        super().reset(scenario)
        self._rewired: Policy | None = None
        self._copies: dict[Scenario, PolicyController] = {}
        if scenario is self.fitted_to:
            return
        trained = self.policy.record.interface
        check_fit(trained, scenario, self.source, self.by_name)
        self._count = scenario.actions.setpoint_count
        self._corrects = self.policy.record.corrects
        names = scenario.actions.names[: self._count]
        self._unknown = [index for index, name in enumerate(names) if name not in trained.actions]
        self._heuristic = Heuristic() if self._corrects or self._unknown else None
        fits = is_same_site(trained, scenario.observation_names, action_ranges(scenario))
        # Without a bidder that fits, it bids by playing tomorrow through.
        simulates = scenario.track == "market" and not (self.policy.bidder and fits)
        needs_view = self._heuristic or simulates or scenario.file.observation != "full"
        self.sees = "view" if needs_view else "observation"
        self.fitted_to = scenario

    def act(self, view: View) -> Array:
        is_mixed = view.observation.ndim > 1 and self.scenario.episodes_differ
        if not is_mixed:
            self.follow_draw(view)
        proposal = self._heuristic.operate(view) if self._heuristic else None
        if is_mixed:
            return view.per_site(self._act_by_copy, proposal)
        return self._act(view, proposal)

    def _act_by_copy(self, view: View, proposal: Array | None) -> Array:
        """Each site that a batch plays has a copy, which is fitted to it."""
        if view.scenario not in self._copies:
            self._copies[view.scenario] = copy.copy(self)
            self._copies[view.scenario].reset(view.scenario)
        return self._copies[view.scenario]._act(view, proposal)

    def _act(self, view: View, proposal: Array | None) -> Array:
        if self._rewired is None:
            self._rewired = rewire(self.policy, interface_of(view))
            self._comfort = comfort_range(self._rewired, self.scenario)
        policy = self._rewired
        heuristic = self._heuristic
        steps_left = view.steps_left if self.sees == "view" else np.inf
        action = self._decide(policy, view.observation, proposal, steps_left)
        if action.shape[-1] == self._count or not np.any(is_at_gate(view)):
            return action
        if policy.bidder:
            action[..., self._count :] = bid_action(policy.bidder, view, bid_inputs(view))
            return action
        # Tomorrow's commitments are what is being decided, so the rollout must not follow any.
        unbound = policy.ignoring(COMMITMENTS)

        def imagine(imagined: Simulation) -> Array:
            # A whole view costs more than the network, and only the heuristic needs one.
            proposal = heuristic.imagine(view, imagined) if heuristic else None
            return self._decide(unbound, imagined.observation, proposal, np.inf)

        return with_bids(view, action, imagine, **(OFFER_RULE if self._corrects else {}))

    def _decide(
        self, policy: Policy, observation: Array, proposal: Array | None, steps_left: Any
    ) -> Array:
        action = np.zeros((*observation.shape[:-1], len(self.scenario.actions)), np.float32)
        proposal = None if proposal is None else proposal[..., : self._count]
        shares = policy(observation, proposal if self._corrects else None, steps_left)
        action[..., : self._count] = self._comfort.action(observation, shares)
        if proposal is not None:
            action[..., self._unknown] = proposal[..., self._unknown]
        return action
