"""Actions that keep each building in its comfort band."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from numpy.typing import ArrayLike

from mem_env.errors import InputError
from mem_env.primitives import ThermalMass
from mem_env.wrappers.comfort_range import MARGIN_C, Array, ComfortRanges, unobserved
from mem_env.wrappers.residual import refuse_second_mapping, require_native_batch


def _range_of(env: Any, margin_c: float) -> ComfortRanges:
    microgrid = env.unwrapped
    scenario = microgrid.scenario
    if env.action_space != microgrid.action_space:
        raise InputError("Keep comfort first, and change the actions after.")
    refuse_second_mapping(env)
    if not (isinstance(margin_c, int | float) and math.isfinite(margin_c)):
        raise InputError(f"margin_c must be a number, not {margin_c!r}.")
    observed = {entry.name: (entry.centre, entry.scale) for entry in microgrid.observations}
    for name, house in scenario.primitives_of(ThermalMass).items():
        if missing := unobserved(house, observed):
            raise InputError(
                f"{scenario.source}: observed_leads_h.{missing[0]}: add the lead 0, which is "
                f"needed to keep {name} in its comfort band."
            )
    return ComfortRanges(margin_c)


def _kept(env: Any, comfort: ComfortRanges, action: ArrayLike) -> Array:
    shares = np.asarray(action, np.float32)
    if shares.shape != env.action_space.shape or not np.isfinite(shares).all():
        return shares  # The environment says what is wrong with it.
    microgrid = env.unwrapped
    sites = microgrid.sites() if isinstance(env, VectorEnv) else [(slice(None), microgrid)]
    return comfort.action(sites, microgrid.observation, shares)


class KeepComfort(gym.ActionWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """For each building, −1 becomes the least heat or venting that keeps its band, and 1 the most.

    Args:
        env: The environment.
        margin_c: How far inside the band it aims, one step ahead and by the observed forecasts.
    """

    maps_actions = True

    def __init__(self, env: gym.Env[Any, Any], margin_c: float = MARGIN_C) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, margin_c=margin_c)
        super().__init__(env)
        self._comfort = _range_of(env, margin_c)

    def action(self, action: ArrayLike) -> Array:
        return _kept(self.env, self._comfort, action)


class KeepComfortBatch(VectorWrapper):
    """`KeepComfort` for the native batch `env`, with the same `margin_c`."""

    maps_actions = True

    def __init__(self, env: VectorEnv[Any, Any, Any], margin_c: float = MARGIN_C) -> None:
        super().__init__(env)
        require_native_batch(env)
        self._comfort = _range_of(env, margin_c)

    def step(self, actions: ArrayLike) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        return self.env.step(_kept(self.env, self._comfort, actions))
