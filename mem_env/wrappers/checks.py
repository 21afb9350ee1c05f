"""What the wrappers that map actions require of the environment under them."""

from typing import Any

from mem_env.errors import InputError


def refuse_second_mapping(env: Any) -> None:
    """`ResidualAction` and `KeepComfort` both give the site's own action, so they cannot nest."""
    while env is not env.unwrapped:
        if getattr(env, "maps_actions", False):
            raise InputError("Use only one ResidualAction or KeepComfort on an environment.")
        env = env.env


def require_native_batch(env: Any) -> None:
    """Gymnasium's sync and async batches have no view of all their environments."""
    if not hasattr(env.unwrapped, "view"):
        raise InputError("Use the native batch: gym.make_vec without vectorization_mode.")
