"""Component types by the name that a scenario file gives as `type`. A file never names code."""

import importlib.metadata
import inspect
import warnings
from functools import cache
from typing import Annotated, Any, TypeVar, Union, get_args

from pydantic import BeforeValidator, Field, SerializeAsAny, TypeAdapter

from mem_env.components.base import Component
from mem_env.errors import InputError, InputWarning

ENTRY_POINT_GROUP = "mem_env.components"
ComponentType = TypeVar("ComponentType", bound=type[Component])

_registered: dict[str, type[Component]] = {}


def type_name(kind: type[Component]) -> str | None:
    """What a file gives as `type` to get this class."""
    field = kind.model_fields.get("type")
    names = get_args(field.annotation) if field else ()
    return names[0] if len(names) == 1 and isinstance(names[0], str) else None


def register(kind: ComponentType) -> ComponentType:
    """Make a component available to scenario files. Use it as a class decorator.

    An installed package can instead name the class, or a module that registers some, in an entry
    point of the group `mem_env.components`.

    Args:
        kind: A subclass of `Component` with `type: Literal["NAME"]` and `lower`.
    """
    if not (isinstance(kind, type) and issubclass(kind, Component)):
        raise InputError(f"register takes a subclass of Component, not {kind!r}.")
    if (name := type_name(kind)) is None:
        raise InputError(f'{kind.__name__} needs a name for files. Add type: Literal["NAME"].')
    if inspect.isabstract(kind):
        raise InputError(f"{kind.__name__} needs a method lower(self, name, context).")
    # A class may replace itself, as it does when a notebook's cell is run again.
    other = _registered.get(name, kind)
    if (other.__module__, other.__qualname__) != (kind.__module__, kind.__qualname__):
        owner = f"{other.__module__}.{other.__qualname__}"
        raise InputError(f"{kind.__name__}: the type {name!r} is taken by {owner}. Rename it.")
    _registered[name] = kind
    return kind


@cache
def _load_entry_points() -> None:
    for point in importlib.metadata.entry_points(group=ENTRY_POINT_GROUP):
        try:
            if isinstance(loaded := point.load(), type):
                register(loaded)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            message = f"The component {point.name!r} from {point.value} cannot be loaded ({cause})."
            warnings.warn(message, InputWarning, stacklevel=2)


def component_types() -> dict[str, type[Component]]:
    """Every registered class by its `type`, those of installed packages included."""
    _load_entry_points()
    return dict(_registered)


def any_of(kinds: tuple[type[Component], ...]) -> Any:
    """The annotation of a table that is one of `kinds`, as its `type` says."""
    return Annotated[Union[kinds], Field(discriminator="type")]  # noqa: UP007


@cache
def _adapter(kinds: tuple[type[Component], ...]) -> TypeAdapter[Component]:
    return TypeAdapter(any_of(kinds))


def _as_component(table: Any) -> Any:
    # Looking through the installed packages takes time, and most files need none of them.
    if not (isinstance(table, dict) and str(table.get("type")) in _registered):
        _load_entry_points()
    component = _adapter(tuple(_registered.values())).validate_python(table)
    # Older versions of pydantic do not build a deferred class by themselves to serialise it.
    type(component).model_rebuild()
    return component


AnyComponent = Annotated[SerializeAsAny[Component], BeforeValidator(_as_component)]
