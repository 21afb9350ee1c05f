"""`mem-bench export`."""

from pathlib import Path
from typing import Annotated

import typer

from mem_bench.terminal import say


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    controller: Annotated[
        str | None, typer.Option(metavar="NAME", help="Optional where there is only one.")
    ] = None,
    episode: Annotated[int, typer.Option(metavar="N", help="The episode's number.")] = 0,
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE", help="Its name where there are several, or a file that has moved."
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .csv, .json, .xlsx or .parquet file.")
    ] = Path("episode.csv"),
) -> None:
    """Write an episode of a result folder as a table with names, units and local times."""
    from mem_bench.answers.export import export

    table = export(folder, controller, episode, scenario=scenario, out=out)
    say(f"Wrote {out}: {len(table):,} steps from {table.index[0]:%Y-%m-%d %H:%M %Z}.")
