"""`mem-bench savings`."""

from pathlib import Path
from typing import Annotated

import typer

from mem_bench.cli.options import Changes, Variant, parse_changes
from mem_bench.cli.owner_options import (
    Capital,
    End,
    Interest,
    Out,
    Site,
    Start,
    Upkeep,
    Years,
    parse_numbers,
)
from mem_bench.terminal import say


def command(
    site: Site,
    controllers: Annotated[
        str, typer.Option(metavar="A,B", help="The controllers to try, as for mem-bench run.")
    ] = "mpc",
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="VARIANT",
            help="The variant that describes the site before. "
            "[default: the one called baseline, or else the site itself]",
        ),
    ] = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Devices that the baseline lacks.")
    ] = None,
    baseline_controller: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="How the baseline is run. [default: idle if the site runs by itself, or else "
            "heuristic]",
        ),
    ] = None,
    compare: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Further variants to play.")
    ] = None,
    capital: Capital = None,
    lump_sum: Annotated[
        float, typer.Option(metavar="COST", help="Capital that does not depend on sizes.")
    ] = 0.0,
    years: Years = 15,
    interest: Interest = 0.05,
    upkeep: Upkeep = 0.0,
    start: Start = None,
    end: End = None,
    out: Out = Path("answers"),
    variant: Variant = None,
    changes: Changes = None,
) -> None:
    """Find what equipment and better control save in a year, against a baseline."""
    from mem_bench.answers.page import output_folder
    from mem_bench.answers.saving.savings import savings

    output_folder(out)
    found = savings(
        site,
        controllers,
        baseline=baseline,
        without=without or (),
        baseline_controller=baseline_controller,
        compare=compare or (),
        capital=parse_numbers("--capital", capital),
        lump_sum=lump_sum,
        years=years,
        interest=interest,
        upkeep=upkeep,
        start=start,
        end=end,
        variant=variant,
        overrides=parse_changes(changes),
    )
    found.page.print()
    say(f"Page: {found.write(out)}")
