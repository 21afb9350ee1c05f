"""The types of a planner's settings, and their check."""

from collections.abc import Callable
from dataclasses import fields
from functools import cache
from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from mem_env import InputError


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


_Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_no_flag)]
_Integer = Annotated[int, BeforeValidator(_no_flag)]
# The text in each says what a setting must be.
Positive = Annotated[_Number, Field(gt=0), "a number above 0"]
NonNegative = Annotated[_Number, Field(ge=0), "a number from 0 up"]
Share = Annotated[_Number, Field(ge=0, le=1), "a number from 0 to 1"]
Integer = Annotated[_Integer, "a whole number"]
Count = Annotated[_Integer, Field(ge=0, lt=2**31), "a whole number from 0 up"]
Flag = Annotated[bool, Field(strict=True), "true or false"]
Options = Annotated[dict[str, Any], "a table"]
Function = Annotated[Callable[..., Any] | str, "a function, or module:function"]


def _wording(annotation: Any) -> str:
    if isinstance(annotation, str):
        return annotation
    return next(filter(None, map(_wording, get_args(annotation))), "")


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)


def check_settings(planner: Any) -> None:
    """Check each field of a dataclass against its annotation, and convert it, as 1e3 to 1000."""
    for field in fields(planner):
        value = getattr(planner, field.name)
        kind: Any = field.type
        try:
            setattr(planner, field.name, _adapter(kind).validate_python(value))
        except ValidationError:
            cause = f"{field.name} must be {_wording(kind) or 'text'}, not {value!r}"
            raise InputError(f"{type(planner).__name__}: {cause}.") from None
