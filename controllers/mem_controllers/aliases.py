"""Released names of settings that have since been given better ones. They keep working."""

from collections.abc import Collection, Mapping
from typing import Any

from mem_env import InputError

RENAMED_SETTINGS = {
    "whole_h": "integer_horizon_h",
    "caution": "safety_margin",
    "futures": "n_scenarios",
    "variety": "randomization",
    "builds_on": "init_from",
    "reach": "residual_scale",
}


def with_current_names(settings: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """`settings`, with each former name replaced by the `known` one that it stands for."""
    current = {}
    for key, value in settings.items():
        name = RENAMED_SETTINGS.get(key, key)
        if key in known or name not in known:
            name = key
        if name in current:
            raise InputError(f"The setting {name} is given twice, once under its former name.")
        current[name] = value
    return current


class SettingAliases:
    """Lets a controller's settings be read and set under their former names."""

    def __getattr__(self, name: str) -> Any:
        if name not in RENAMED_SETTINGS:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self, RENAMED_SETTINGS[name])

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(RENAMED_SETTINGS.get(name, name), value)
