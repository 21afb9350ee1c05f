"""`mem-bench new`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from mem_bench.terminal import say


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="It is made if need be.")],
    scenario: Annotated[
        str,
        typer.Option(
            "--from",
            metavar="NAME|FILE",
            help="home, office or heat-plant, a shipped scenario, or a file.",
        ),
    ] = "community-v1",
) -> None:
    """Start a site from a home, an office, a heat plant or any scenario. Nothing is overwritten."""
    from mem_bench.answers.site_copy import new
    from mem_data import template_files

    file = new(folder, scenario)
    quoted = shlex.quote(str(file))
    is_template = scenario in template_files()
    say(f"Wrote {file} and its data. Edit it, then:\n  mem-bench check {quoted}")
    say(f"  mem-bench {'savings' if is_template else 'run --scenario'} {quoted}")
    if scenario == "community-v1":
        say("For a single site, start with --from home, --from office or --from heat-plant.")
