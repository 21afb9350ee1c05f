"""`mem-bench size`."""

from typing import Annotated

import typer

from mem_bench.cli.options import Changes, Variant, parse_changes
from mem_bench.terminal import print_table, say
from mem_env import InputError

# With the oracle this far above the relaxation, minimum loads may well move the best point.
_LOOSE = 0.05


def _numbers(option: str, pairs: list[str] | None) -> dict[str, float]:
    numbers = {}
    for pair in pairs or ():
        name, _, value = pair.partition("=")
        try:
            numbers[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"{option} {pair}: write it as NAME=NUMBER, like pv=100.") from None
    return numbers


def command(
    scenario: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="A shipped scenario or a file.")
    ],
    costs: Annotated[
        list[str] | None,
        typer.Option(
            "--cost",
            metavar="NAME=COST",
            help="Size this plant, at this capital and upkeep cost per kW and year. May be "
            "repeated. By default pv=90 and wind=180.",
        ),
    ] = None,
    limits: Annotated[
        list[str] | None,
        typer.Option(
            "--max",
            metavar="NAME=KW",
            help="A plant's largest capacity. May be repeated. By default 10 times the present.",
        ),
    ] = None,
    episodes: Annotated[
        int,
        typer.Option(metavar="N", min=1, help="The first fixed episodes, which span the seasons."),
    ] = 8,
    length: Annotated[str | None, typer.Option(help="Of an episode, like 3d.")] = None,
    split: Annotated[str, typer.Option(help="train, validation or test.")] = "test",
    refine: Annotated[
        bool, typer.Option("--refine", help="Go on searching with integer on/off states. Slower.")
    ] = False,
    variant: Variant = None,
    changes: Changes = None,
) -> None:
    """Find the capacities of PV, wind and other renewables with the least yearly cost."""
    from mem_bench.execution.cases import Recipe, open_case
    from mem_bench.report.tables import number
    from mem_bench.studies.sizing import find_sizes

    per_kw = _numbers("--cost", costs)
    limits_kw = _numbers("--max", limits)
    case = open_case(Recipe(scenario, variant, parse_changes(changes), split, length))
    best = find_sizes(
        case,
        per_kw,
        limits_kw,
        episodes,
        refine=refine,
        compare=True,
        log=lambda stage: say(f"{case.name}: {stage}", "dim", stderr=True),
    )
    site = case.site.scenario
    yearly = f"{site.currency}/year"
    days = site.episode_steps / site.steps_per_day
    print_table(
        f"{case.name}, from {len(best.outcomes) * days:g} days of {split} data",
        ["Plant", "Present (kW)", "Best (kW)", f"Capital ({yearly})"],
        [
            [
                name,
                *map(number, (best.present_kw[name], kw, best.capital_costs[name])),
            ]
            for name, kw in best.capacities_kw.items()
        ],
    )
    totals = {
        "Present capacities, oracle": best.present_cost,
        "Best capacities, oracle": best.cost,
        "Best capacities, relaxation": best.relaxed_cost,
    }
    rows = [[name, number(cost)] for name, cost in totals.items()]
    print_table("Capital and running costs", ["Case", yearly], rows)
    say("")
    for name, kw in best.capacities_kw.items():
        if kw >= 0.999 * best.limits_kw[name]:
            say(
                f"{name} is at its limit, and more may pay. Raise it with --max {name}=KW.",
                "yellow",
            )
    if not refine and best.cost - best.relaxed_cost > _LOOSE * abs(best.cost):
        say(
            "The relaxation is loose here, so the best point may lie elsewhere. Try --refine.",
            "yellow",
        )
    if best.cost > best.present_cost:
        say("With the oracle, the present capacities cost less than those found.", "yellow")
    settings = (
        f"--set devices.{name}.capacity_kw={kw:g}" for name, kw in best.capacities_kw.items()
    )
    say(f"To use them: {' '.join(settings)}")
