"""The `mem-bench` command."""

import importlib
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import typer

from mem_bench.terminal import say
from mem_env.errors import InputError, InputWarning

# Each is a module in `mem_bench.commands` with a function `command`, whose docstring is the help.
COMMANDS = [
    "run",
    "report",
    "verify",
    "list",
    "describe",
    "train",
]


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Benchmark controllers of multi-energy microgrids.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in COMMANDS:
        app.command(name)(importlib.import_module(f"mem_bench.commands.{name}").command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Always ends in SystemExit: 0 if all went well, 1 on bad input or a failure, 130 on Ctrl-C."""
    with warnings.catch_warnings():
        show_others, shown = warnings.showwarning, set()

        def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, InputWarning):
                show_others(message, category, *place, **more)
            elif (line := " ".join(str(message).split())) not in shown:
                shown.add(line)
                say(f"Warning: {line}", "yellow", stderr=True)

        warnings.showwarning = show
        warnings.simplefilter("always", InputWarning)
        try:
            build_app()(arguments, prog_name="mem-bench")
        except (InputError, ModuleNotFoundError) as error:
            say(f"Error: {error}", "red", stderr=True)
            sys.exit(1)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            say(f"Error: {place}{error.strerror or error}.", "red", stderr=True)
            sys.exit(1)
        except KeyboardInterrupt:
            sys.exit(130)
