"""Stable-Baselines3's PPO, fitted to rewards against a group."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import RolloutBufferSamples

from mem_controllers.learning.batch import against_group
from mem_controllers.learning.settings import GROUP

_WARM_UP = 0.03
# Noise grows on an output that makes no difference, and must not grow beyond all use.
_MOST_NOISE = 0.37
_NOISE_LEARNING_RATE = 0.0015
_ENTROPY_WEIGHT = 0.01
# Noise cannot find its way back from further than this beyond a range's end, or a switch's zero.
_FURTHEST_LEVEL = 1.3
_FURTHEST_SWITCH = 0.6


class _Centred(torch.nn.Linear):
    def forward(self, input: torch.Tensor) -> torch.Tensor:
        centred: torch.Tensor = against_group(super().forward(input))
        return centred


class GroupedPolicy(ActorCriticPolicy):
    """Its value is relative to the group, as the reward is, so the critic learns only differences.

    The last `switches` outputs turn units on.
    """

    entropy_weight = _ENTROPY_WEIGHT

    def __init__(self, *arguments: Any, switches: int, **settings: Any) -> None:
        settings["ortho_init"] = False
        super().__init__(*arguments, **settings)
        self.value_net = _Centred(self.value_net.in_features, 1, bias=False)
        self.value_net.weight.data *= 0.1
        self._furthest = torch.full_like(self.log_std.data, _FURTHEST_LEVEL)
        self._furthest[len(self._furthest) - switches :] = _FURTHEST_SWITCH
        actor = [*self.mlp_extractor.policy_net.parameters(), *self.action_net.parameters()]
        critic = [*self.mlp_extractor.value_net.parameters(), *self.value_net.parameters()]
        groups = [{"params": each} for each in (actor, critic, [self.log_std])]
        self.optimizer = torch.optim.Adam(groups, fused=True)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> tuple[Any, Any, Any]:
        """In place of the entropy alone, all that keeps PPO exploring."""
        values, log_probabilities, entropy = super().evaluate_actions(obs, actions)
        means = self.action_dist.mode()
        too_far = (means.abs() - self._furthest).relu().square().sum(-1)
        assert entropy is not None
        return values, log_probabilities, self.entropy_weight * entropy - too_far


class GroupedBuffer(RolloutBuffer):
    """Minibatches hold whole groups, row by row."""

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        next(super().get(1))  # This flattens the buffer, environment by environment.
        places = np.arange(self.n_envs * self.buffer_size).reshape(-1, GROUP, self.buffer_size)
        order = np.random.permutation(places.swapaxes(1, 2).reshape(-1, GROUP)).ravel()
        size = batch_size or len(order)
        for first in range(0, len(order), size):
            yield self._get_samples(order[first : first + size])


class GroupedPPO(PPO):
    """The actor learns more slowly than the critic, and waits for it at the start."""

    actor_pace = 1.0

    def _update_learning_rate(self, optimizers: Any) -> None:
        super()._update_learning_rate(optimizers)
        left = self._current_progress_remaining
        policy = self.policy
        assert isinstance(policy, GroupedPolicy)
        actor, _, noise = policy.optimizer.param_groups
        actor["lr"] *= self.actor_pace * min((1 - left) / _WARM_UP, 1.0) ** 2
        noise["lr"] = _NOISE_LEARNING_RATE
        policy.entropy_weight = _ENTROPY_WEIGHT * max(left, 0)

    def train(self) -> None:
        super().train()
        self.policy.log_std.data.clamp_(max=math.log(_MOST_NOISE))
