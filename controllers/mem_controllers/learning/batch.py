"""The batch that reinforcement learning trains on."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from mem_controllers.learning.bid_training import BidLearner
from mem_controllers.learning.fitting import comfort_range
from mem_controllers.learning.network import Array
from mem_controllers.learning.policy import Policy, inputs
from mem_controllers.learning.randomization import DomainRandomizer
from mem_controllers.learning.settings import GROUP
from mem_controllers.rule_based.heuristic import Heuristic

# States in a group lie close together.
_DIFFERENCE_GAIN = 3


def against_group(values: Any) -> Any:
    """Each row of an array or tensor minus the mean of the other rows of its group."""
    groups = values.reshape(len(values) // GROUP, GROUP, -1)
    others = (groups.sum(1)[:, None] - groups) / (GROUP - 1)
    return (groups - others).reshape(values.shape)


class TrainingBatch(VectorEnv[Any, Any, Any]):
    """Shows a network the inputs that `policy` gives it, and takes its outputs as `policy` does.

    Each environment is rewarded for what it saves against the rest of its group. No action changes
    its own reference, so the best policy is the same, but the noise of weather and prices cancels.
    Such a reward depends on how the state differs from the group's. A critic that sees one
    environment at a time needs `shows_differences`, which appends that to the inputs.
    """

    def __init__(
        self, policy: Policy, randomizer: DomainRandomizer, shows_differences: bool = False
    ) -> None:
        self._batch = randomizer.batch
        self._randomizer = randomizer
        self.policy = policy
        self.num_envs = self._batch.num_envs
        scenario = self._batch.scenario
        self._heuristic = Heuristic() if policy.record.corrects else None
        self._comfort = comfort_range(policy, scenario)
        self.bid_learner = BidLearner(policy.bidder, self._batch) if policy.bidder else None
        states = policy.actor.spread[: len(scenario.observed_states) * shows_differences]
        self._states = np.flatnonzero(np.isfinite(states))
        self.single_observation_space = Box(
            -np.inf, np.inf, (len(policy.actor.mean) + len(self._states),)
        )
        self.single_action_space = Box(-1, 1, (len(policy.residual_scale) + len(policy.switches),))
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def _inputs(self) -> Array:
        policy = self.policy
        self._proposal = self._heuristic.operate(self._batch.view()) if self._heuristic else None
        steps_left = self._batch.steps_left
        observations = self._batch.observation
        read = policy.actor.scaled(inputs(policy.record, observations, self._proposal, steps_left))
        if not len(self._states):
            return read
        return np.hstack([read, _DIFFERENCE_GAIN * against_group(read[:, self._states])])

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        if options:
            self._randomizer.start(np.flatnonzero(options["reset_mask"][::GROUP]))
        else:
            self._randomizer.start_staggered()
        return self._inputs(), {}

    def shake(self, share: float) -> Array:
        """The inputs after `DomainRandomizer.shake`."""
        self._randomizer.shake(share)
        return self._inputs()

    def step(self, outputs: Array) -> tuple[Array, Any, Any, Any, dict[str, Any]]:
        """Episodes terminate, since the policy sees their end coming."""
        batch = self._batch
        learner = self.bid_learner
        count = len(self.policy.residual_scale)
        actions = np.zeros((self.num_envs, len(batch.scenario.actions)), np.float32)
        shares = self.policy.action(outputs, self._proposal)
        actions[:, :count] = self._comfort.action(batch.observation, shares)
        if learner and batch.read("market.at_gate").any():
            actions[:, count:] = learner.bid()
        costs = batch.step(actions)
        has_ended = batch.steps_left <= 0
        if learner:
            learner.watch(has_ended[::GROUP])
        rewards = against_group(-costs / self._batch.reward_scale)
        return self._inputs(), rewards, has_ended, np.zeros_like(has_ended), {"cost": costs}
