"""Checks of a planner's settings."""

import math
from dataclasses import fields
from typing import Any

from mem_env import InputError


def check(planner: Any, positive: str = "", shares: str = "", least_0: str = "") -> None:
    """Each argument names numeric settings, separated by spaces. Others are checked by type."""
    kinds: Any = (
        (positive, "a number above 0", lambda x: isinstance(x, int | float) and 0 < x < math.inf),
        (shares, "a number from 0 to 1", lambda x: isinstance(x, int | float) and 0 <= x <= 1),
        (least_0, "a number from 0 up", lambda x: isinstance(x, int | float) and 0 <= x < math.inf),
    )
    rules: dict[str, Any] = {name: rule for names, *rule in kinds for name in names.split()}
    for field in fields(planner):
        value = getattr(planner, field.name)
        if field.type is bool:
            rules[field.name] = ["true or false", lambda x: isinstance(x, bool)]
        elif field.default_factory is dict:
            rules[field.name] = ["a table", lambda x: isinstance(x, dict)]
        if field.name in rules and not (value is None and field.default is None):
            wording, holds = rules[field.name]
            if not holds(value):
                owner = type(planner).__name__
                raise InputError(f"{owner}: {field.name} must be {wording}, not {value!r}.")
