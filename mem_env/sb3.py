"""The native batch as a Stable-Baselines3 `VecEnv`. Needs the `rl` extra."""

from collections.abc import Mapping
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


def _infos_by_env(info: Mapping[str, Any] | list[Any], count: int) -> list[dict[str, Any]]:
    """Gymnasium has an array for each key, and under `_KEY` which environments it holds for."""
    if isinstance(info, list):
        return info
    infos: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, values in info.items():
        if key.startswith("_") and key[1:] in info:
            continue
        if isinstance(values, Mapping):
            values = _infos_by_env(values, count)
        elif isinstance(values, np.ndarray) and values.ndim == 1:
            values = values.tolist()
        mask = info.get(f"_{key}")
        for env in range(count) if mask is None else np.flatnonzero(mask).tolist():
            infos[env][key] = values[env]
    return infos


def _observation_of(observations: Any, env: int) -> Any:
    if isinstance(observations, Mapping):
        return {key: _observation_of(each, env) for key, each in observations.items()}
    if isinstance(observations, tuple):
        return tuple(_observation_of(each, env) for each in observations)
    return observations[env].copy()


class BatchVecEnv(VecEnv):
    """A Gymnasium vector environment as Stable-Baselines3 expects one.

    An environment whose episode ends is reset at once. Its info then holds
    `terminal_observation` and `TimeLimit.truncated`, from which SB3 bootstraps the value.

    Args:
        envs: The result of `gym.make_vec`, in any mode, with or without vector wrappers.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs, VectorEnv):
            raise InputError(f"BatchVecEnv takes the result of gym.make_vec, not {envs!r}.")
        if envs.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP:
            raise InputError("BatchVecEnv resets by itself. Leave out autoreset_mode.")
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Array:
        seeds: Any = self._seeds
        observations, info = self.envs.reset(seed=seeds)
        # SB3 has options for each environment, and Gymnasium one set for all that a mask chooses.
        waiting = np.array([bool(options) for options in self._options])
        while waiting.any():
            options = self._options[waiting.argmax()]
            mask = waiting & [repr(each) == repr(options) for each in self._options]
            waiting &= ~mask
            observations, _ = self.envs.reset(seed=seeds, options={**options, "reset_mask": mask})
        self.reset_infos = _infos_by_env(info, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        infos = _infos_by_env(info, self.num_envs)
        ended = terminated | truncated
        if ended.any():
            for env in np.flatnonzero(ended).tolist():
                infos[env]["terminal_observation"] = _observation_of(observations, env)
                infos[env]["TimeLimit.truncated"] = not terminated[env]
            observations, _ = self.envs.reset(options={"reset_mask": ended})
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def _for_each(self, value: Any, indices: VecEnvIndices) -> list[Any]:
        return [value for _ in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The attribute `attr_name` of the batch, or else of each environment in `indices`."""
        owner = self.envs if hasattr(self.envs, attr_name) else self.envs.unwrapped
        if not hasattr(owner, attr_name) and hasattr(owner, "get_attr"):
            values = owner.get_attr(attr_name)
            return [values[index] for index in self._get_indices(indices)]
        return self._for_each(getattr(owner, attr_name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        owner = self.envs if hasattr(self.envs, attr_name) else self.envs.unwrapped
        setattr(owner, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Calls `method_name` once with `args` and `kwargs`. `indices` must be all or none."""
        self._require_all(indices)
        return self._for_each(self.get_attr(method_name, 0)[0](*args, **kwargs), indices)

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("The environments of a batch are one object. Leave out indices.")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return self._for_each(False, indices)
