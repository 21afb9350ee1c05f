"""The batch that reinforcement learning trains on."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from mem_controllers.learning.controller import PolicyController
from mem_controllers.learning.policy import Array, Policy
from mem_controllers.rules.heuristic import Heuristic
from mem_env import MicrogridVectorEnv
from mem_env.site import Site

GROUP = 8
# States in a group lie close together.
_DIFFERENCE_GAIN = 3


def _against_group(values: Array) -> Array:
    """Each row minus the mean of the other rows of its group."""
    groups = values.reshape(len(values) // GROUP, GROUP, -1)
    others = (groups.sum(axis=1, keepdims=True) - groups) / (GROUP - 1)
    return (groups - others).reshape(values.shape)


class TrainingBatch(VectorWrapper):
    """Shows a network the inputs that `policy` gives it, and takes its outputs as `policy` does.

    Environments play the same episode in groups, and each is rewarded for what it saves against
    the rest of its group. No action changes its own reference, so the best policy is the same,
    but the noise of weather and prices cancels. Such a reward depends on how the state differs
    from the group's, so that difference follows the policy's inputs, for the critic alone.
    """

    current_policy: Callable[[], Policy]
    """Makes the bids at the gate, where the site takes the agent's."""

    def __init__(self, site: Site, policy: Policy, num_envs: int, seed: int) -> None:
        self._envs = MicrogridVectorEnv(site, num_envs=num_envs, split="train")
        super().__init__(self._envs)
        self.policy, self._generator = policy, np.random.default_rng(seed)
        self._heuristic = Heuristic() if policy.record.corrects else None
        self._count, self._bids = len(policy.reach), len(site.scenario.actions) > len(policy.reach)
        self._gate_entry = [entry.name == "market.at_gate" for entry in site.observations]
        states = len(site.scenario.layout.observations)
        self._states = np.flatnonzero(np.isfinite(policy.spread[:states]))
        self.single_observation_space = Box(
            -np.inf, np.inf, (len(policy.mean) + len(self._states),)
        )
        self.single_action_space = Box(-1, 1, (self._count + len(policy.switches),))
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def _inputs(self, observations: Array) -> Array:
        self._at_gate = (observations[:, self._gate_entry] > 0).any()
        self._proposal = self._heuristic.operate(self._envs.view()) if self._heuristic else None
        inputs = self.policy.inputs(observations, self._proposal)
        return np.hstack([inputs, _DIFFERENCE_GAIN * _against_group(inputs[:, self._states])])

    def reset(self, **ignored: Any) -> tuple[Array, dict[str, Any]]:
        """All episodes are equally long, so they start and end together."""
        seeds = self._generator.integers(2**62, size=self.num_envs // GROUP).repeat(GROUP)
        observations, info = self._envs.reset(seed=seeds.tolist())
        return self._inputs(observations), info

    def step(self, outputs: Array) -> tuple[Array, Any, Any, Any, dict[str, Any]]:
        envs = self._envs
        actions = np.zeros((self.num_envs, len(envs.actions)), np.float32)
        if self._bids and self._at_gate:
            bidder = PolicyController(self.current_policy())
            bidder.reset(envs.scenario)
            actions = bidder.act(envs.view())
        actions[:, : self._count] = self.policy.action(outputs, self._proposal)
        observations, rewards, terminated, truncated, info = envs.step(actions)
        return self._inputs(observations), _against_group(rewards), terminated, truncated, info
