"""Running a Stable-Baselines3 policy as a controller."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from mem_controllers.base import Controller, as_action
from mem_controllers.learning.fitting import interface_of, observation_names, setpoint_count
from mem_controllers.learning.network import Array
from mem_controllers.nominating import with_bids
from mem_env import OBSERVATION_LIMIT, InputError, Scenario, Simulation, View
from mem_env.wrappers import ComfortRange

_WAY_OUT = (
    "Give mem_bench.evaluate a function that turns the flat observation into a continuous action."
)


def _is_flat(space: Any) -> bool:
    return isinstance(space, Box) and len(space.shape) == 1


def _spans(space: Box, limit: Any) -> bool:
    return bool(np.allclose(space.low, -limit) and np.allclose(space.high, limit))


@dataclass
class SB3Controller(Controller):
    """Plays a policy as it was trained, or refuses it if its spaces show other wrappers.

    Args:
        source: What messages call the model.
        policy: The model's `policy`. A recurrent one keeps its state through an episode.
        statistics: Its `VecNormalize`, if any.
        base: The controller that it corrects, if any.
        scale, nominates, keeps_comfort, rescaled: See `ModelSettings`.
    """

    source: str
    policy: Any
    statistics: Any = None
    base: Any = None
    scale: float = 1.0
    nominates: bool = False
    keeps_comfort: bool = False
    rescaled: bool = False

    def __post_init__(self) -> None:
        actions = self.policy.action_space
        if not (_is_flat(actions) and _is_flat(self.policy.observation_space)):
            cause = "was trained behind a wrapper that changes the spaces"
            raise InputError(f"{self.source}: {cause}. {_WAY_OUT}")
        if not (self.rescaled or _spans(actions, 1)):
            raise InputError(
                f"{self.source}: gives actions from {actions.low.min():g} to "
                f"{actions.high.max():g}, not from -1 to 1. If it was trained in RescaleAction, "
                f"give its file with @rescaled=true. Otherwise: {_WAY_OUT}"
            )
        (self._outputs,) = actions.shape

    def _check_fit(self, scenario: Scenario) -> None:
        space = self.policy.observation_space
        (inputs,) = space.shape
        limits = [OBSERVATION_LIMIT] * len(observation_names(scenario))
        limits += [1] * (self._outputs if self.base else 0)
        settable = setpoint_count(scenario)
        if inputs != len(limits) or self._outputs not in (settable, len(scenario.actions)):
            corrects = inputs == len(limits) + self._outputs
            advice = " If it corrects a controller, add @corrects=NAME." if corrects else ""
            raise InputError(
                f"{self.source}: takes {inputs} observations and gives {self._outputs} "
                f"actions, but {scenario.name} has {len(limits)} and {settable}.{advice}"
            )
        if not _spans(space, np.array(limits)):
            raise InputError(
                f"{self.source}: was trained on observations from {space.low.min():g} to "
                f"{space.high.max():g}, so behind a wrapper that changes them. {_WAY_OUT}"
            )

    def reset(self, scenario: Scenario) -> None:
        super().reset(scenario)
        self._check_fit(scenario)
        self._comfort: ComfortRange | None = None
        self._hidden_state = None
        if self.base:
            self.base.reset(scenario)
            # The heuristic can skip its own bids, which a rollout must not start again.
            self._propose = self.base.act
            if self._outputs == setpoint_count(scenario) or self.nominates:
                self._propose = getattr(self.base, "operate", self.base.act)

    def act(self, view: View) -> Array:
        # The rollout for a bid starts at this step too, and must leave no trace in the memory.
        state = self._hidden_state
        action, self._hidden_state = self._decide(view, state)
        if not self.nominates:
            return action

        def in_rollout(simulation: Simulation) -> Array:
            nonlocal state
            simulated, state = self._decide(simulation.view(), state)
            return simulated

        return with_bids(view, action, in_rollout)

    def _decide(self, view: View, state: Any) -> tuple[Array, Any]:
        """The action, and the hidden state after it."""
        action = np.zeros(len(self.scenario.actions), np.float32)
        inputs = view.observation
        if self.base:
            # What the model does not set, such as bids, is left at the baseline as in training.
            proposal = as_action(self.scenario, self._propose(view))[: self._outputs]
            action[: len(proposal)] = np.clip(proposal, -1, 1)
            inputs = np.concatenate([inputs, action[: self._outputs]])
            self.fallbacks = getattr(self.base, "fallbacks", 0)
        if self.statistics:
            inputs = self.statistics.normalize_obs(inputs)
        output, state = self.policy.predict(inputs, state, deterministic=True)
        if self.rescaled:
            output = self.policy.scale_action(output)
        action[: self._outputs] += output * (self.scale if self.base else 1.0)
        if self.keeps_comfort:
            self._comfort = self._comfort or ComfortRange(
                self.scenario, interface_of(view).observations
            )
            action = self._comfort.action(view.observation, action)
        return np.clip(action, -1, 1), state
