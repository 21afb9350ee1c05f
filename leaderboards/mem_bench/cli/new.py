"""`mem-bench new`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from mem_bench.cli.site_copy import copy_scenario
from mem_bench.terminal import say
from mem_env import load_scenario


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="It is made if need be.")],
    scenario: Annotated[
        str, typer.Option("--from", metavar="NAME|FILE", help="A shipped scenario or a file.")
    ] = "community-v1",
) -> None:
    """Write a commented, runnable copy of a scenario with its data. Nothing is overwritten."""
    file = copy_scenario(load_scenario(scenario), folder.expanduser())
    quoted = shlex.quote(str(file))
    say(f"Wrote {file} and its data. Edit it, then:")
    say(f"  mem-bench check {quoted}\n  mem-bench run --scenario {quoted}")
