"""Options that the commands for a site's owner share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from mem_env.errors import InputError

Site = Annotated[str, typer.Argument(metavar="SITE", help="A site's file, or a shipped scenario.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where the page and the tables go.")]
Capital = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=COST",
        help="What a device costs to buy: per kWh for a store, and otherwise per kW. NAME.kw and "
        "NAME.kwh name the unit. May be repeated.",
    ),
]
Years = Annotated[float, typer.Option(metavar="N", help="The life of the investment.")]
Interest = Annotated[float, typer.Option(metavar="SHARE", help="The yearly rate: 0.05 is 5%.")]
Upkeep = Annotated[
    float, typer.Option(metavar="SHARE", help="A year's upkeep, as a share of the capital.")
]
Start = Annotated[
    str | None,
    typer.Option(
        metavar="DATE", help="The first day, like 2024-01-01. [default: the data's last year]"
    ),
]
End = Annotated[str | None, typer.Option(metavar="DATE", help="The day after the last.")]


def parse_numbers(option: str, pairs: Iterable[str] | None) -> dict[str, float]:
    numbers = {}
    for pair in pairs or ():
        name, _, value = pair.partition("=")
        try:
            numbers[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"{option} {pair}: write it as NAME=NUMBER, like pv=100.") from None
    return numbers
