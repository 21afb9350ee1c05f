"""The batch that reinforcement learning trains on."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from mem_controllers.learning.fitting import setpoint_count
from mem_controllers.learning.policy import Array, Policy
from mem_controllers.learning.run import play
from mem_controllers.learning.untrained import untrained_policy, without_commitments
from mem_controllers.rules.heuristic import Heuristic
from mem_env import MicrogridVectorEnv
from mem_env.site import Site

# Training cycles through this many sets of episodes, so the heuristic plays each only once.
EPISODE_SETS = 2


class TrainingBatch(VectorWrapper):
    """Shows a network the inputs that `policy` gives it, and takes its outputs as `policy` does.

    The reward is the saving against the heuristic in the same step of the same episode. No action
    changes that reference, so the best policy is the same, but most of the weather's noise cancels.
    """

    def __init__(self, site: Site, num_envs: int, seed: int, reach: float, **record: Any) -> None:
        site = without_commitments(site)
        self._envs, self._twin = (
            MicrogridVectorEnv(site, num_envs=num_envs, split="train") for _ in range(2)
        )
        super().__init__(self._envs)
        self._heuristic, self._count = Heuristic(), setpoint_count(site.scenario)
        self._seeds = np.random.default_rng(seed).integers(2**62, size=EPISODE_SETS).tolist()
        self._references: dict[int, NDArray[np.float64]] = {}
        self._episodes_played = 0
        observations, actions = self._play_heuristic(self._seeds[0])
        self.policy: Policy = untrained_policy(
            self._twin.view(), observations, actions, reach, **record
        )
        self.single_observation_space = Box(-np.inf, np.inf, self.policy.mean.shape)
        self.single_action_space = Box(-1, 1, (self._count + len(self.policy.switches),))
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def _play_heuristic(self, seed: int) -> tuple[Array, Array]:
        """Keep its costs as the reference, and return its observations and actions."""
        observations, actions, costs = zip(
            *play(self._twin, self._heuristic, seed=seed), strict=True
        )
        self._references[seed] = np.array(costs)
        return np.concatenate(observations), np.concatenate(actions)

    def _inputs(self, observations: Array) -> Array:
        corrects = self.policy.record.corrects
        self._proposal = self._heuristic.operate(self._envs.view()) if corrects else None
        return self.policy.inputs(observations, self._proposal)

    def reset(self, **ignored: Any) -> tuple[Array, dict[str, Any]]:
        """All episodes are equally long, so they start and end together."""
        seed = self._seeds[self._episodes_played % EPISODE_SETS]
        if seed not in self._references:
            self._play_heuristic(seed)
        self._reference = iter(self._references[seed])
        self._episodes_played += 1
        observations, info = self._envs.reset(seed=seed)
        return self._inputs(observations), info

    def step(self, outputs: Array) -> tuple[Array, Any, Any, Any, dict[str, Any]]:
        actions = self.policy.action(outputs, self._proposal)
        observations, _, terminated, truncated, info = self._envs.step(actions)
        savings = (next(self._reference) - info["cost"]) / self._envs.reward_scale
        return self._inputs(observations), savings, terminated, truncated, info
