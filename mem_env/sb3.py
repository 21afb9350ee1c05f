"""The native batch as a Stable-Baselines3 `VecEnv`. Needs the `rl` extra."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import NDArray

from mem_env.errors import InputError, import_extra

import_extra("stable_baselines3", "rl")

from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices  # noqa: E402

__all__ = ["BatchVecEnv"]

Array = NDArray[Any]


class BatchVecEnv(VecEnv):
    """Takes the result of `gym.make_vec`, with or without vector wrappers.

    An environment whose episode ends is reset at once. Its info then holds
    `terminal_observation` and `TimeLimit.truncated`, from which SB3 bootstraps the value.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs, VectorEnv):
            raise InputError(f"BatchVecEnv takes the result of gym.make_vec, not {envs!r}.")
        if envs.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP:
            raise InputError("BatchVecEnv resets by itself. Leave out autoreset_mode.")
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Array:
        episodes = [options.get("episode") for options in self._options]
        if None in episodes and any(episode is not None for episode in episodes):
            raise InputError("set_options: give an episode for every environment, or for none.")
        seeds: Any = self._seeds
        options = None if None in episodes else {"episode": episodes}
        observations, _ = self.envs.reset(seed=seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        infos = [{"cost": cost} for cost in info["cost"].tolist()]
        if "ledger" in info:
            rows = np.column_stack(list(info["ledger"].values())).tolist()
            for each, row in zip(infos, rows, strict=True):
                each["ledger"] = dict(zip(info["ledger"], row, strict=True))
        ended = terminated | truncated
        if ended.any():
            for env in np.flatnonzero(ended).tolist():
                infos[env]["terminal_observation"] = observations[env].copy()
                infos[env]["TimeLimit.truncated"] = not terminated[env]
            observations, _ = self.envs.reset(options={"reset_mask": ended})
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def _for_each(self, value: Any, indices: VecEnvIndices) -> list[Any]:
        return [value for _ in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The batch's attribute, once for each environment."""
        owner = self.envs if hasattr(self.envs, attr_name) else self.envs.unwrapped
        return self._for_each(getattr(owner, attr_name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        owner = self.envs if hasattr(self.envs, attr_name) else self.envs.unwrapped
        setattr(owner, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Calls the batch's method once, and repeats its result."""
        self._require_all(indices)
        return self._for_each(self.get_attr(method_name, 0)[0](*args, **kwargs), indices)

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("The environments of a batch are one object. Leave out indices.")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return self._for_each(False, indices)
