"""`mem-bench verify`."""

from pathlib import Path
from typing import Annotated

import typer

from mem_bench.cli.options import Moved
from mem_bench.execution.verification import verify
from mem_bench.results.folder import Folder
from mem_bench.terminal import say
from mem_env import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    sample: Annotated[
        int | None,
        typer.Option(metavar="N", help="Replay only N episodes per scenario and controller."),
    ] = None,
    moved: Moved = None,
) -> None:
    """Replay a folder's actions, and confirm its figures. No controller is run."""
    if sample is not None and sample < 1:
        raise InputError(f"--sample must be 1 or more, not {sample}.")
    verdict = verify(Folder(folder), moved or (), sample)
    for note in verdict.notes:
        say(f"Note: {note}", "yellow")
    for problem in verdict.problems:
        say(f"Failed: {problem}", "red")
    replayed = f"{verdict.replayed} episode{'s' * (verdict.replayed != 1)} replayed"
    if count := len(verdict.problems):
        say(f"{folder}: not verified: {count} problem{'s' * (count > 1)}, {replayed}.", "bold")
        raise typer.Exit(1)
    say(f"{folder}: verified, {replayed}.", "bold")
