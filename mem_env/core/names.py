"""Keys that name another part of the scenario.

Their annotations say what they name. That is enough to check them, and to point each copy of a
group at its own nodes and devices.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, TypeAlias, TypeVar, get_args, get_origin

from mem_env.core.fields import Signal, Table

AnyTable = TypeVar("AnyTable", bound=Table)


@dataclass(frozen=True)
class Refers:
    """Marks a key that names an entry of one of these sections of the file."""

    sections: tuple[str, ...]


NODE = Refers(("nodes",))
NODE_OR_FUEL = Refers(("nodes", "fuels"))
DEVICE = Refers(("devices",))
FLOW = Refers(())

NodeName = Annotated[str, NODE]
InputName = Annotated[str, NODE_OR_FUEL]
DeviceName = Annotated[str, DEVICE]
FlowName = Annotated[str, FLOW]

Renamer: TypeAlias = Callable[[str, Refers, str], str]
"""Takes a dotted key, what it refers to and the name that it holds. Gives the name to hold."""


def _mark_in(annotation: Any) -> Refers | None:
    if isinstance(annotation, Refers):
        return annotation
    inner = get_args(annotation)
    # A table's keys may be names, but its values are not looked into.
    return next(
        filter(None, map(_mark_in, inner[:1] if get_origin(annotation) is dict else inner)), None
    )


@cache
def _marks(table: type[Table]) -> list[tuple[str, str, Refers | None]]:
    """Each field, its key in the file, and what it refers to."""
    return [
        (name, field.alias or name, _mark_in(field.rebuild_annotation()))
        for name, field in table.model_fields.items()
    ]


def _renamed(value: Any, key: str, mark: Refers | None, rename: Renamer) -> Any:
    if isinstance(value, Signal):
        return value
    if isinstance(value, Table):
        return renamed(value, rename, f"{key}.")
    if isinstance(value, list | tuple):
        return type(value)(_renamed(each, key, mark, rename) for each in value)
    if mark and isinstance(value, dict):
        return {rename(f"{key}.{name}", mark, name): each for name, each in value.items()}
    if mark and isinstance(value, str):
        return rename(key, mark, value)
    return value


def renamed(table: AnyTable, rename: Renamer, prefix: str = "") -> AnyTable:
    """A copy of `table` in which each name that it holds has passed through `rename`."""
    changes = {}
    for name, key, mark in _marks(type(table)):
        value = getattr(table, name)
        new = _renamed(value, prefix + key, mark, rename)
        if new is not value and new != value:
            changes[name] = new
    return table.model_copy(update=changes) if changes else table


def references(table: Table) -> list[tuple[str, Refers, str]]:
    """Each name that `table` holds, after its dotted key and what it refers to."""
    found = []

    def note(key: str, mark: Refers, name: str) -> str:
        found.append((key, mark, name))
        return name

    renamed(table, note)
    return found
