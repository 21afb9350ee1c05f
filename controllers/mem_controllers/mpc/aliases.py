"""The names that settings had in the first release. They keep working."""

import functools
import inspect
from typing import Any, TypeVar

from mem_env import InputError

RENAMED = {"whole_h": "integer_horizon_h", "caution": "safety_margin", "futures": "n_scenarios"}
_Planner = TypeVar("_Planner", bound=type)


def with_aliases(planner: _Planner) -> _Planner:
    """Let the dataclass `planner` take its renamed settings as keywords and as attributes."""
    init = planner.__init__  # type: ignore[misc]
    signature = inspect.signature(init)
    renamed = {old: new for old, new in RENAMED.items() if new in signature.parameters}

    @functools.wraps(init)
    def translate(self: Any, *arguments: Any, **settings: Any) -> None:
        for old, new in renamed.items():
            if old in settings and new in settings:
                raise InputError(f"{planner.__name__}: {old} is another name for {new}. Give one.")
        init(self, *arguments, **{renamed.get(key, key): each for key, each in settings.items()})

    extra = [
        inspect.Parameter(old, inspect.Parameter.KEYWORD_ONLY, default=None) for old in renamed
    ]
    parameters = [*signature.parameters.values(), *extra]
    translate.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    planner.__init__ = translate  # type: ignore[misc]
    for old, new in renamed.items():
        setattr(planner, old, _forwarding(new))
    return planner


def _forwarding(name: str) -> property:
    return property(
        lambda self: getattr(self, name), lambda self, value: setattr(self, name, value)
    )
