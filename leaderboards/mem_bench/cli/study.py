"""`mem-bench study`."""

import tempfile
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from mem_bench.terminal import print_table, say
from mem_env import InputError


class Part(StrEnum):
    PAPER = "paper"
    ALL_YEAR = "all-year"
    BOTH = "both"


def command(
    name: Annotated[
        str | None,
        typer.Argument(help="district-heat, grid30, feeder, campus or community."),
    ] = None,
    case: Annotated[
        Part,
        typer.Option(help="The paper's own days and parameters, or the shipped scenario's year."),
    ] = Part.BOTH,
    quick: Annotated[
        bool,
        typer.Option("--quick", help="Fewer cases on one short episode: seconds, not minutes."),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="By default runs/studies, or runs/studies-quick."),
    ] = None,
    markdown: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Fill this page's marked tables from DIR. Without a name, nothing is run.",
        ),
    ] = None,
) -> None:
    """Rerun a paper's comparisons, and write our figures beside its own."""
    from mem_bench.studies import STUDIES, check_name
    from mem_bench.studies.manual import check_page, fill_page

    folder = out or Path("runs/studies-quick" if quick else "runs/studies")
    if name is None and markdown is None:
        raise InputError(f"Name a study: {', '.join(STUDIES)}.")
    if markdown and quick:
        raise InputError("The figures of --quick are not for quoting. Leave out --markdown.")
    if markdown:
        check_page(markdown)
    if name is not None:
        check_name(name)
        _run(name, case, quick, folder)
    if markdown:
        fill_page(markdown, folder)
        say(f"Filled the tables of {markdown}.")


def _run(name: str, part: Part, quick: bool, folder: Path) -> None:
    from mem_bench.studies import run_paper_case, run_study
    from mem_bench.studies.output import cells, write_study

    # A folder that cannot be written is reported before the work, not after it.
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    runners = {Part.ALL_YEAR: run_study, Part.PAPER: run_paper_case}
    for run in runners.values() if part is Part.BOTH else [runners[part]]:
        study = run(name, quick, lambda case: say(f"{name}: {case}", "dim", stderr=True))
        write_study(study, folder)
        print_table(f"{study.name}, after {study.paper}", *cells(study.comparison))
        for note in study.notes:
            say(note, "yellow")
        say(f"\nTables and plots: {folder / study.name}.html, and beside it as Markdown and CSV.")
