"""A Stable-Baselines3 model as a controller, played as it was trained or else refused."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from mem_controllers.base import Controller, as_action
from mem_controllers.learning.fitting import interface_of
from mem_controllers.learning.network import Array
from mem_controllers.nominating import with_bids
from mem_env import InputError, Scenario, Simulation, View
from mem_env.training import ComfortRange

_OBSERVATION_LIMIT = 10
_USE_A_FUNCTION = (
    "In place of the scenario, give a function that builds the environment with its wrappers."
)


@dataclass
class SB3Controller(Controller):
    source: str
    """What messages call the model."""
    model: Any
    statistics: Any = None
    """Its `VecNormalize`."""
    base: Any = None
    """The controller that it corrects, by up to `scale`."""
    scale: float = 1.0
    nominates: bool = False
    keeps_comfort: bool = False

    @property
    def sees(self) -> str:  # type: ignore[override]
        return "view" if self.base or self.nominates else "observation"

    def trained_track(self, scenario: Scenario) -> str:
        """It bids if it has more outputs than `scenario` has set-points, or is told to."""
        outputs = math.prod(self.model.action_space.shape or ())
        bids = self.nominates or outputs > scenario.actions.setpoint_count
        return "market" if bids else "operation"

    def predict(self, inputs: Any, memory: Any) -> tuple[Any, Any]:
        """The model's own output, and a recurrent model's memory after it."""
        if self.statistics:
            inputs = self.statistics.normalize_obs(inputs)
        return self.model.predict(inputs, memory, np.array([memory is None]), deterministic=True)

    def _check_spaces(self) -> None:
        actions = self.model.action_space
        spaces = self.model.observation_space, actions
        if not all(isinstance(space, Box) and len(space.shape) == 1 for space in spaces):
            cause = "was trained behind a wrapper that changes the spaces"
            raise InputError(f"{self.source}: {cause}. {_USE_A_FUNCTION}")
        # One range for all entries is `RescaleAction`. Several may be any mapping, such as to kW.
        if np.ptp(actions.low) or np.ptp(actions.high) or not actions.is_bounded():
            cause = "has actions with ranges of their own, and their meaning is not stored"
            raise InputError(f"{self.source}: {cause}. {_USE_A_FUNCTION}")

    def reset(self, scenario: Scenario) -> None:
        super().reset(scenario)
        self._comfort: ComfortRange | None = None
        self._memory: Any = None
        self._check_spaces()
        (self._outputs,) = self.model.action_space.shape
        self._check_fit(scenario)
        if self.base:
            self.base.reset(scenario)
            # The heuristic can skip its own bids, which a rollout must not start again.
            self._propose = self.base.act
            if self._outputs == scenario.actions.setpoint_count or self.nominates:
                self._propose = getattr(self.base, "operate", self.base.act)

    def _check_fit(self, scenario: Scenario) -> None:
        space = self.model.observation_space
        (inputs,) = space.shape
        own = len(scenario.observation_names)
        observed = own + self._outputs * bool(self.base)
        settable = scenario.actions.setpoint_count
        if inputs != observed or self._outputs not in (settable, len(scenario.actions)):
            advice = " Was it trained on another version, or behind wrappers?"
            if inputs == observed + self._outputs:
                advice = " If it corrects a controller, add @corrects=NAME."
            raise InputError(
                f"{self.source}: takes {inputs} observations and gives {self._outputs} "
                f"actions, but {scenario.name} has {observed} and {settable}.{advice}"
            )
        if (np.r_[-space.low[:own], space.high[:own]] != _OBSERVATION_LIMIT).any():
            cause = (
                "was trained behind a wrapper that rescales the observations, which is not stored"
            )
            raise InputError(f"{self.source}: {cause}. Use VecNormalize. Or: {_USE_A_FUNCTION}")

    def act(self, view: View) -> Array:
        memory = self._memory
        action, self._memory = self._decide(view, memory)
        if not self.nominates:
            return action

        def roll_out(simulation: Simulation) -> Array:
            """It works on a copy of a recurrent model's memory."""
            nonlocal memory
            action, memory = self._decide(simulation.view(), memory)
            return action

        return with_bids(view, action, roll_out)

    def _decide(self, view: View, memory: Any) -> tuple[Array, Any]:
        """The action, and a recurrent model's memory after it."""
        action = np.zeros(len(self.scenario.actions), np.float32)
        inputs = view.observation
        if self.base:
            # What the model does not set, such as bids, is left at the baseline as in training.
            proposal = as_action(self.scenario, self._propose(view))[: self._outputs]
            action[: len(proposal)] = np.clip(proposal, -1, 1)
            inputs = np.concatenate([inputs, action[: self._outputs]])
            self.fallbacks = getattr(self.base, "fallbacks", 0)
            self.fallback_causes = getattr(self.base, "fallback_causes", ())
        output, memory = self.predict(inputs, memory)
        space = self.model.action_space
        output = (output - (space.high + space.low) / 2) * (2 / (space.high - space.low))
        action[: self._outputs] += output * (self.scale if self.base else 1.0)
        if self.keeps_comfort:
            observed = interface_of(view).observations
            self._comfort = self._comfort or ComfortRange(self.scenario, observed)
            action = self._comfort.action(view.observation, action)
        return np.clip(action, -1, 1), memory
