"""Discrete actions, and observations by name."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mem_env.errors import InputError, suggest

MAX_JOINT_ACTIONS = 1_000_000


class DiscretizeActions(gym.ActionWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Each entry takes one of `levels` evenly spaced values from -1 to 1.

    Args:
        env: The environment.
        levels: One number for all, or numbers by name. Entries that are not named stay idle.
        joint: One `Discrete` space over all combinations, in place of `MultiDiscrete`.
    """

    def __init__(
        self, env: gym.Env[Any, Any], levels: int | Mapping[str, int] = 5, joint: bool = False
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, levels=levels, joint=joint)
        super().__init__(env)
        actions = env.get_wrapper_attr("actions")
        by_name = levels if isinstance(levels, Mapping) else dict.fromkeys(actions.names, levels)
        if not by_name:
            raise InputError("levels: name at least one action.")
        for name, count in by_name.items():
            if name not in actions.names:
                raise InputError(f"levels: there is no {name!r}. {suggest(name, actions.names)}")
            if not isinstance(count, int | np.integer) or count < 2:
                raise InputError(f"levels: {name} needs a whole number from 2 up, not {count!r}.")
        self._entries = [actions.names.index(name) for name in by_name]
        self._levels = np.array(list(by_name.values()))
        self._joint = joint
        combinations = self._levels.prod(dtype=float)
        if joint and combinations > MAX_JOINT_ACTIONS:
            raise InputError(
                f"joint=True would give {combinations:.3g} actions, over the limit of "
                f"{MAX_JOINT_ACTIONS:,}. Name fewer entries in levels."
            )
        self.action_space = (
            gym.spaces.Discrete(int(combinations))
            if joint
            else gym.spaces.MultiDiscrete(self._levels)
        )
        # Under a correction, leaving a device alone means adding nothing.
        corrects = env.has_wrapper_attr("corrects_controller")
        self._idle = np.zeros(len(actions), np.float32) if corrects else actions.from_setpoints({})

    def action(self, action: ArrayLike) -> NDArray[np.float32]:
        chosen: Any = np.asarray(action)
        if chosen.dtype.kind not in "iu" or not self.action_space.contains(chosen.astype(np.int64)):
            raise ValueError(f"The action {action!r} is not in {self.action_space}.")
        if self._joint:
            chosen = np.array(np.unravel_index(chosen, self._levels))
        continuous = self._idle.copy()
        continuous[self._entries] = 2 * chosen / (self._levels - 1) - 1
        return continuous


def observation_names(env: gym.Env[Any, Any]) -> list[str]:
    """The name of each entry of a flat observation, a corrected controller's action included."""
    names = [entry.name for entry in env.get_wrapper_attr("observations")]
    if env.has_wrapper_attr("corrects_controller"):
        names += [f"proposed.{name}" for name in env.get_wrapper_attr("actions").names]
    if env.observation_space.shape != (len(names),):
        raise InputError(f"Another wrapper changed the observations to {env.observation_space}.")
    return names


class NameObservations(gym.ObservationWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """A `Dict` observation with one entry for each name.

    Args:
        env: An environment with the flat observation.
        separator: Replaces the dots in names, because torch allows none in a module's key.
    """

    def __init__(self, env: gym.Env[Any, Any], separator: str = "/") -> None:
        gym.utils.RecordConstructorArgs.__init__(self, separator=separator)
        super().__init__(env)
        self._keys = [name.replace(".", separator) for name in observation_names(env)]
        flat: Any = env.observation_space
        boxes = [gym.spaces.Box(*ends, (1,)) for ends in zip(flat.low, flat.high, strict=True)]
        self.observation_space = gym.spaces.Dict(list(zip(self._keys, boxes, strict=True)))

    def observation(self, observation: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
        return dict(zip(self._keys, observation[:, None], strict=True))
