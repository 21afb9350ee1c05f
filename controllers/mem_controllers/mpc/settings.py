"""The types of a planner's settings, and their check."""

from functools import cache
from typing import Annotated, Any, get_type_hints

from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from mem_env import InputError


def _as_int(value: Any) -> Any:
    """On the command line 1e3 reads as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, description="a number above 0")]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False, description="a number from 0 up")]
Share = Annotated[float, Field(ge=0, le=1, description="a number from 0 to 1")]
Integer = Annotated[int, Field(description="a whole number"), BeforeValidator(_as_int)]
Count = Annotated[Integer, Field(ge=0, lt=2**31, description="a whole number from 0 to 2 billion")]
Switch = Annotated[bool, Field(description="true or false")]
Name = Annotated[str, Field(description="a name")]
Table = Annotated[dict[str, Any], Field(description="a table")]


@cache
def _adapters(planner: type) -> dict[str, tuple[TypeAdapter[Any], str]]:
    """For each setting that has one of the types above: its check, and what that asks for."""
    config = ConfigDict(strict=True, arbitrary_types_allowed=True)
    adapters = {}
    for name, hint in get_type_hints(planner, include_extras=True).items():
        # An optional setting is a union, whose first member has the description.
        member = hint if hasattr(hint, "__metadata__") else getattr(hint, "__args__", [None])[0]
        notes = getattr(member, "__metadata__", ())
        if wordings := [note.description for note in notes if hasattr(note, "description")]:
            adapters[name] = TypeAdapter(hint, config=config), wordings[-1]
    return adapters


def check_settings(planner: Any) -> None:
    """Check each field of the dataclass `planner` against its annotation."""
    kind: type = type(planner)
    for name, (adapter, wording) in _adapters(kind).items():
        value = getattr(planner, name)
        try:
            setattr(planner, name, adapter.validate_python(value))
        except ValidationError:
            raise InputError(f"{kind.__name__}: {name} must be {wording}, not {value!r}.") from None
