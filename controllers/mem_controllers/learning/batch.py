"""The batch that reinforcement learning trains on."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from mem_controllers.learning.bid_training import BidLearner
from mem_controllers.learning.network import Array
from mem_controllers.learning.policy import Policy, inputs
from mem_controllers.learning.settings import GROUP
from mem_controllers.rule_based.heuristic import Heuristic
from mem_env.training import ComfortRanges, RandomizedBatch, Site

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
        self, site: Site, policy: Policy, episodes: RandomizedBatch, shows_differences: bool = False
    ) -> None:
        scenario = site.scenario
        self.policy = policy
        self._episodes = episodes
        self.num_envs = episodes.num_envs
        self._heuristic = Heuristic() if policy.record.corrects else None
        record = policy.record
        self._comfort = ComfortRanges(record.comfort_margin_c, None if record.keeps_comfort else ())
        self._reward_scale = site.reward_scale
        self.bid_learner = BidLearner(policy.bidder, episodes) if policy.bidder else None
        states = policy.actor.spread[: len(scenario.observed_states) * shows_differences]
        self._states = np.flatnonzero(np.isfinite(states))
        self.single_observation_space = Box(
            -np.inf, np.inf, (len(policy.actor.mean) + len(self._states),)
        )
        self.single_action_space = Box(-1, 1, (len(policy.residual_scale) + len(policy.switches),))
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def _inputs(self) -> Array:
        episodes = self._episodes
        policy = self.policy
        heuristic = self._heuristic
        self._proposal = heuristic.operate(episodes.view()) if heuristic else None
        self._observations = episodes.observation
        raw = inputs(policy.record, self._observations, self._proposal, episodes.steps_left)
        read = policy.actor.scaled(raw)
        if not len(self._states):
            return read
        return np.hstack([read, _DIFFERENCE_GAIN * against_group(read[:, self._states])])

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        if options:
            self._episodes.start(np.flatnonzero(options["reset_mask"][::GROUP]))
        else:
            self._episodes.start_staggered()
        return self._inputs(), {}

    def shake(self, share: float) -> Array:
        """The inputs after `RandomizedBatch.shake`."""
        self._episodes.shake(share)
        return self._inputs()

    def step(self, outputs: Array) -> tuple[Array, Any, Any, Any, dict[str, Any]]:
        """Episodes terminate, since the policy sees their end coming."""
        episodes = self._episodes
        learner = self.bid_learner
        count = len(self.policy.residual_scale)
        actions = np.zeros((self.num_envs, len(episodes.scenario.actions)), np.float32)
        shares = self.policy.action(outputs, self._proposal)
        actions[:, :count] = self._comfort.action(episodes.sites(), self._observations, shares)
        if learner and learner.is_any_at_gate:
            actions[:, count:] = learner.bid()
        costs = episodes.step(actions)
        has_ended = episodes.steps_left <= 0
        if learner:
            learner.watch(has_ended[::GROUP])
        rewards = against_group(-costs / self._reward_scale)
        return self._inputs(), rewards, has_ended, np.zeros_like(has_ended), {"cost": costs}
