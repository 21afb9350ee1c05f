"""`mem-bench size`."""

import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from mem_bench.cli.options import Changes, Variant, parse_changes
from mem_bench.cli.owner_options import (
    Capital,
    End,
    Interest,
    Start,
    Upkeep,
    Years,
    parse_numbers,
)
from mem_bench.terminal import say
from mem_env import InputError


def _setting(key: str, value: Any) -> str:
    if isinstance(value, dict):
        return " ".join(_setting(f"{key}.{name}", each) for name, each in value.items())
    text = json.dumps(value, separators=(",", ":")) if isinstance(value, list) else f"{value:.9g}"
    return f"--set {shlex.quote(f'{key}={text}')}"


def command(
    site: Annotated[
        str | None, typer.Argument(metavar="SITE", help="A site's file, or a shipped scenario.")
    ] = None,
    capital: Capital = None,
    costs: Annotated[
        list[str] | None,
        typer.Option(
            "--cost",
            metavar="NAME=COST",
            help="As --capital, but for a year and with upkeep. Whatever has a cost is sized. "
            "[default: pv=90 and wind=180]",
        ),
    ] = None,
    limits: Annotated[
        list[str] | None,
        typer.Option(
            "--max",
            metavar="NAME=SIZE",
            help="The largest size. May be repeated. [default: 10 times the present]",
        ),
    ] = None,
    years: Years = 15,
    interest: Interest = 0.05,
    upkeep: Upkeep = 0.0,
    controller: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who plays the sizes found. [default: mpc]")
    ] = None,
    refine: Annotated[
        bool, typer.Option("--refine", help="Search on with that controller. Much slower.")
    ] = False,
    start: Start = None,
    end: End = None,
    episodes: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Use the first fixed episodes in place of dates."),
    ] = None,
    length: Annotated[str | None, typer.Option(help="Of those episodes, like 3d.")] = None,
    split: Annotated[str | None, typer.Option(help="Theirs: train, validation or test.")] = None,
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE",
            help="In place of SITE, for a quick look: by default eight test episodes, played by "
            "the oracle, and no page.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the page and the tables go. [default: answers]"),
    ] = None,
    variant: Variant = None,
    changes: Changes = None,
) -> None:
    """Find the sizes of plants, stores, converters and connections with the least yearly cost."""
    from mem_bench.answers.page import output_folder
    from mem_bench.answers.sizing.size import size

    if not (given := site or scenario) or (site and scenario):
        raise InputError("Name one site, as in: mem-bench size site.toml --capital battery=400")
    if scenario and not (start or end):
        split = split or "test"
    if out := out or (Path("answers") if site else None):
        output_folder(out)
    found = size(
        given,
        parse_numbers("--cost", costs),
        capital=parse_numbers("--capital", capital),
        limits=parse_numbers("--max", limits),
        years=years,
        interest=interest,
        upkeep=upkeep,
        controller=controller or ("oracle@node_limit=0" if scenario else "mpc"),
        refine=refine,
        start=start,
        end=end,
        episodes=episodes,
        length=length,
        split=split,
        variant=variant,
        overrides=parse_changes(changes),
    )
    found.page.print()
    say(f"To use them: {' '.join(_setting(*each) for each in found.overrides.items())}")
    if out:
        say(f"Page: {found.write(out)}")
