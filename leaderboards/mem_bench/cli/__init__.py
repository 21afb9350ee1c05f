"""The `mem-bench` command."""

import importlib
import sys
from collections.abc import Sequence

import typer

# Each is a module in `mem_bench.cli` with a function `command`, whose docstring is the help.
COMMANDS = (
    "run",
    "report",
    "verify",
    "list",
    "describe",
    "inspect",
    "new",
    "check",
    "schema",
    "train",
    "record",
    "study",
    "savings",
    "size",
    "plan",
    "fit",
    "export",
)


def build_app() -> typer.Typer:
    from mem_bench.cli.options import with_common_options

    app = typer.Typer(
        help="Benchmark controllers of multi-energy microgrids.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in COMMANDS:
        module = importlib.import_module(f"mem_bench.cli.{name}")
        app.command(name)(with_common_options(module.command))
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Always ends in SystemExit: 0 if all went well, 1 on bad input or a failure, 130 on Ctrl-C."""
    try:
        _run(arguments)
    except KeyboardInterrupt:
        sys.exit(130)


def _run(arguments: Sequence[str] | None) -> None:
    # These take a second to import, in which Ctrl-C must be clean too.
    from mem_bench.terminal import replace_what_cannot_be_printed, say, warnings_as_lines
    from mem_env.errors import InputError

    replace_what_cannot_be_printed()
    with warnings_as_lines():
        try:
            build_app()(arguments, prog_name="mem-bench")
        except (InputError, ModuleNotFoundError) as error:
            say(f"Error: {error}", "red", stderr=True)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            say(f"Error: {place}{error.strerror or error}.", "red", stderr=True)
    sys.exit(1)
