"""Options that several commands share."""

import tomllib
from collections.abc import Iterable
from typing import Annotated, Any

import typer

from mem_env.errors import InputError

Variant = Annotated[
    str | None, typer.Option(metavar="A,B", help="Variants of the scenario, applied in order.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario value, like devices.battery.capacity_kwh=500. "
        "Nothing after = removes the key. May be repeated.",
    ),
]
Moved = Annotated[
    list[str] | None,
    typer.Option(
        "--scenario", metavar="FILE", help="A scenario file that has moved since the run."
    ),
]


def parse_changes(changes: Iterable[str] | None) -> dict[str, Any]:
    """Values are read as TOML, or else taken as text."""
    overrides: dict[str, Any] = {}
    for change in changes or ():
        key, equals, value = map(str.strip, change.partition("="))
        if not (key and equals):
            raise InputError(f"--set {change}: write it as KEY=VALUE.")
        try:
            overrides[key] = tomllib.loads(f"value = {value}")["value"] if value else None
        except tomllib.TOMLDecodeError:
            overrides[key] = {"True": True, "False": False}.get(value, value)
    return overrides
