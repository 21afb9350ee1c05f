"""The native batch as a Stable-Baselines3 `VecEnv`. Needs the `rl` extra."""

from copy import deepcopy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import iterate
from numpy.typing import NDArray

from mem_env.errors import InputError, import_extra

import_extra("stable_baselines3", "rl")

from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices  # noqa: E402

__all__ = ["BatchVecEnv"]

Array = NDArray[Any]


def _split_info(info: Any, count: int) -> list[dict[str, Any]]:
    """Gymnasium's dict of arrays, in which `_key` says who has `key`, as SB3's list of dicts."""
    if isinstance(info, list):  # DictInfoToList has done it.
        return info
    infos: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, values in info.items():
        if key.startswith("_") and key[1:] in info:
            continue
        if isinstance(values, dict):
            values = _split_info(values, count)
        elif np.ndim(values) == 0:
            values = [values] * count
        elif isinstance(values, np.ndarray) and values.ndim == 1:
            values = values.tolist()
        mask = info.get(f"_{key}")
        for env in range(count) if mask is None else np.flatnonzero(mask).tolist():
            infos[env][key] = values[env]
    return infos


class BatchVecEnv(VecEnv):
    """A Gymnasium batch as a `VecEnv`.

    An environment whose episode ends is reset at once. Its info then holds
    `terminal_observation` and `TimeLimit.truncated`, from which SB3 bootstraps the value.

    Args:
        envs: The result of `gym.make_vec` in any vectorization mode, with or without wrappers.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs, VectorEnv):
            raise InputError(f"BatchVecEnv takes the result of gym.make_vec, not {envs!r}.")
        if envs.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP:
            raise InputError("BatchVecEnv resets by itself. Leave out autoreset_mode.")
        self.envs = envs
        # Gymnasium's own batches hold separate environments. The native batch is one object.
        inner = envs.unwrapped
        self._separate = inner if isinstance(inner, SyncVectorEnv | AsyncVectorEnv) else None
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        first, *others = self._options
        if all(options == first for options in others):
            observations = self._reset(self._seeds, dict(first) or None)
        elif self._separate:
            # These batches hand the same options to all, so each is then reset by itself.
            observations = self._reset(self._seeds, None)
            for env, options in enumerate(self._options):
                mask = np.arange(self.num_envs) == env
                observations = self._reset(self._seeds, options | {"reset_mask": mask})
        else:
            episodes = [options.get("episode") for options in self._options]
            if None in episodes:
                raise InputError("set_options: give an episode for every environment, or for none.")
            observations = self._reset(self._seeds, {"episode": episodes})
        self._reset_seeds()
        self._reset_options()
        return observations

    def _reset(self, seeds: Any, options: dict[str, Any] | None) -> Any:
        # Read first, since Gymnasium takes the mask out of the options.
        mask = (options or {}).get("reset_mask", np.ones(self.num_envs, bool))
        observations, info = self.envs.reset(seed=seeds, options=options)
        infos = _split_info(info, self.num_envs)
        for env in np.flatnonzero(mask).tolist():
            self.reset_infos[env] = infos[env]
        return deepcopy(observations)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        if self._separate:  # With copy=False, it would overwrite what SB3 still holds.
            observations = deepcopy(observations)
        infos = _split_info(info, self.num_envs)
        ended = terminated | truncated
        if ended.any():
            final = list(iterate(self.envs.observation_space, observations))
            for env in np.flatnonzero(ended).tolist():
                infos[env]["terminal_observation"] = deepcopy(final[env])
                infos[env]["TimeLimit.truncated"] = not terminated[env]
            observations = self._reset(None, {"reset_mask": ended})
        return observations, rewards.astype(np.float32), ended, infos

    def get_images(self) -> list[Any]:
        return list(self.envs.render() or [None] * self.num_envs)

    def close(self) -> None:
        self.envs.close()

    def _for_each(self, value: Any, indices: VecEnvIndices) -> list[Any]:
        return [value for _ in self._get_indices(indices)]

    def _owner(self, name: str) -> Any:
        return self.envs if hasattr(self.envs, name) else self.envs.unwrapped

    def _holders(self, name: str) -> SyncVectorEnv | AsyncVectorEnv | None:
        """The batch of separate environments, if they have this attribute."""
        batch = self._separate
        return batch if batch and all(batch.call("has_wrapper_attr", name)) else None

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The attribute `attr_name` of each environment in `indices`, or else the batch's."""
        if batch := self._holders(attr_name):
            values = batch.call("get_wrapper_attr", attr_name)
            return [values[env] for env in self._get_indices(indices)]
        return self._for_each(getattr(self._owner(attr_name), attr_name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set `attr_name` to `value`. `indices` must cover all environments."""
        self._require_all(indices)
        if batch := self._holders(attr_name):
            batch.set_attr(attr_name, [value] * self.num_envs)
        else:
            setattr(self._owner(attr_name), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call `method_name` on all. The native batch is called once, and its result repeated."""
        self._require_all(indices)
        if batch := self._holders(method_name):
            return list(batch.call(method_name, *args, **kwargs))
        method = getattr(self._owner(method_name), method_name)
        return self._for_each(method(*args, **kwargs), indices)

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("The environments of a batch are one object. Leave out indices.")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return self._for_each(False, indices)
