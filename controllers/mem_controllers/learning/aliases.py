"""Released names that have since been given better ones. They keep working."""

from collections.abc import Mapping
from typing import Any

from mem_env import InputError

_CURRENT = {"builds_on": "init_from", "reach": "residual_scale", "variety": "randomization"}
_RELEASED = {current: released for released, current in _CURRENT.items()}


def with_current_names(values: Mapping[str, Any]) -> dict[str, Any]:
    """Settings, or the contents of a file, under today's names."""
    for released, current in _CURRENT.items():
        if released in values and current in values:
            raise InputError(f"{released} is the former name of {current}. Give only one.")
    return {_CURRENT.get(name, name): value for name, value in values.items()}


def with_released_names(values: Mapping[str, Any]) -> dict[str, Any]:
    """The names that format 1 of a policy file stores."""
    return {_RELEASED.get(name, name): value for name, value in values.items()}
