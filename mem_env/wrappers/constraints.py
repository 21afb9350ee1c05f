"""A second signal for safe reinforcement learning."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from mem_env.core.ledger import PENALTY_ITEMS
from mem_env.errors import InputError, suggest


class ReportConstraintCost(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Adds `info["constraint_cost"]`: by default the step's penalties, in currency.

    `info["cost"]` always stays the whole cost.

    Args:
        env: The environment.
        weights: A weighted sum of ledger entries to use instead, such as `{"discomfort_c_h": 1}`.
        remove_from_reward: Take the `cost.*` entries among them out of the reward, so that only
            the constraint holds them down.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        weights: Mapping[str, float] | None = None,
        remove_from_reward: bool = False,
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(
            self, weights=weights, remove_from_reward=remove_from_reward
        )
        super().__init__(env)
        self._weights = dict(weights or {f"cost.{item}": 1.0 for item in PENALTY_ITEMS})
        known = env.get_wrapper_attr("ledger")()
        for name in self._weights:
            if name not in known:
                raise InputError(f"weights: the ledger has no {name!r}. {suggest(name, known)}")
        priced = [name for name in self._weights if name.startswith("cost.")]
        if remove_from_reward and not priced:
            raise InputError("remove_from_reward needs a cost.* entry among the weights.")
        self._removed = priced if remove_from_reward else []

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        microgrid: Any = self.unwrapped
        ledger = info.get("ledger") or microgrid.ledger()
        constraint = sum(weight * ledger[name] for name, weight in self._weights.items())
        refund = sum(ledger[name] for name in self._removed) / microgrid.reward_scale
        info = info | {"constraint_cost": constraint}
        return observation, float(reward) + refund, terminated, truncated, info
