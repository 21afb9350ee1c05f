"""Checks of a planner's numeric settings."""

from numbers import Real

from mem_env import InputError


def check(planner: object, positive: str = "", shares: str = "", least_0: str = "") -> None:
    """Each argument names settings, separated by spaces. None is always allowed."""
    kinds = (
        (positive, "above 0", lambda x: x > 0),
        (shares, "from 0 to 1", lambda x: 0 <= x <= 1),
        (least_0, "from 0 up", lambda x: x >= 0),
    )
    for names, wording, holds in kinds:
        for name in names.split():
            value = getattr(planner, name)
            if value is not None and not (isinstance(value, Real) and holds(value)):
                owner = type(planner).__name__
                raise InputError(f"{owner}: {name} must be a number {wording}, not {value!r}.")
