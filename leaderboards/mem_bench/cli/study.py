"""`mem-bench study`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from mem_bench.terminal import print_table, say


def command(
    name: Annotated[
        str, typer.Argument(help="district-heat, grid30, feeder, campus or community.")
    ],
    quick: Annotated[
        bool,
        typer.Option("--quick", help="Fewer cases on one short episode: seconds, not minutes."),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="By default runs/studies, or runs/studies-quick."),
    ] = None,
) -> None:
    """Rerun a paper's comparisons, and write our figures beside its own."""
    from mem_bench.studies import check_name, run_study
    from mem_bench.studies.output import cells, write_study

    check_name(name)
    folder = out or Path("runs/studies-quick" if quick else "runs/studies")
    # A folder that cannot be written is reported before the work, not after it.
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    study = run_study(name, quick, lambda case: say(f"{name}: {case}", "dim", stderr=True))
    write_study(study, folder)
    print_table(f"{name}, after {study.paper}", *cells(study.comparison))
    for note in study.notes:
        say(note, "yellow")
    say(f"\nTables and plots: {folder / name}.html, and beside it as Markdown and CSV.")
