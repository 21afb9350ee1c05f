"""Options that several commands share."""

import functools
import inspect
import logging
import tomllib
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from mem_bench.terminal import show_solver_log
from mem_controllers.registry import import_module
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
Track = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Where there is a day-ahead market: operation (fixed bids) or market. "
        "[default: a model's own, or operation; in version 0, market]",
    ),
]
Moved = Annotated[
    list[str] | None,
    typer.Option(
        "--scenario", metavar="FILE", help="A scenario file that has moved since the run."
    ),
]
_COMMON = {
    "plugin": Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODULE", help="Import this first, for its components. May be repeated."
        ),
    ],
    "verbose": Annotated[bool, typer.Option("--verbose", help="Show how long solves are going.")],
}


def with_common_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with the options that all commands have."""

    @functools.wraps(command)
    def extended(*, plugin: list[str] | None, verbose: bool, **arguments: Any) -> None:
        show_solver_log(logging.INFO if verbose else logging.WARNING)
        for name in plugin or ():
            import_module(name, f"--plugin {name}")
        command(**arguments)

    signature = inspect.signature(command)
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        for (name, kind), default in zip(_COMMON.items(), (None, False), strict=True)
    ]
    vars(extended)["__signature__"] = signature.replace(
        parameters=[*signature.parameters.values(), *added]
    )
    extended.__annotations__ = command.__annotations__ | _COMMON
    return extended


def parse_changes(changes: Iterable[str] | None, option: str = "--set") -> dict[str, Any]:
    """Values are read as TOML, or else taken as text."""
    overrides: dict[str, Any] = {}
    for change in changes or ():
        key, equals, value = map(str.strip, change.partition("="))
        if not (key and equals):
            raise InputError(f"{option} {change}: write it as KEY=VALUE.")
        try:
            overrides[key] = tomllib.loads(f"value = {value}")["value"] if value else None
        except tomllib.TOMLDecodeError:
            overrides[key] = {"True": True, "False": False}.get(value, value)
    return overrides
