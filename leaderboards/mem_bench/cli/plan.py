"""`mem-bench plan`."""

import json
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from mem_bench.cli.options import Changes, Variant, parse_changes
from mem_bench.cli.owner_options import Out, Site
from mem_bench.terminal import say
from mem_env import InputError
from mem_env.timeseries.formats.decoding import decode_text


def _read_state(path: Path) -> dict[str, Any]:
    text = decode_text(path.read_bytes(), path)
    kind = "JSON" if path.suffix.lower() == ".json" else "TOML"
    try:
        state = json.loads(text) if kind == "JSON" else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid {kind}: {error}.") from None
    if not isinstance(state, dict):
        raise InputError(f"{path}: must hold names with values, like battery.energy_kwh = 4.")
    return state


def _forecasts(given: list[str]) -> dict[str, Any]:
    """`NAME=FILE` names a file, `NAME.KEY=VALUE` a setting of it, and `NAME` the series' own."""
    forecasts: dict[str, Any] = {}
    for each in given:
        dotted, equals, value = map(str.strip, each.partition("="))
        name, _, key = dotted.partition(".")
        keys = forecasts.setdefault(name, {})
        if key:
            keys[key] = parse_changes([each], "--forecast")[dotted]
        elif equals:
            keys["file"] = value
    return {name: keys or None for name, keys in forecasts.items()}


def command(
    site: Site,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The measured state and its time, as TOML or JSON."),
    ] = None,
    measured: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="A measurement, like tank.temperature_c=38. May be repeated."
        ),
    ] = None,
    now: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="When the plan begins, like 2024-03-11T06:00 in local time, or the word now. "
            "[default: where the measured series end, or the forecasts begin]",
        ),
    ] = None,
    forecast: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SERIES=FILE",
            help="A series' newest forecast. SERIES.KEY=VALUE says how to read it, and SERIES "
            "alone takes it from the series' own file. May be repeated.",
        ),
    ] = None,
    commitments: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Nominations that stand, or earlier bids. May be repeated."
        ),
    ] = None,
    hours: Annotated[
        float | None,
        typer.Option(metavar="H", help="The schedule's length. [default: through tomorrow]"),
    ] = None,
    controller: Annotated[str, typer.Option(metavar="NAME", help="Who plans.")] = "mpc",
    forecaster: Annotated[
        str, typer.Option(metavar="NAME", help="Forecasts a series from its past.")
    ] = "naive",
    format: Annotated[str, typer.Option(metavar="csv|json", help="Of schedule and bids.")] = "csv",
    out: Out = Path("answers"),
    variant: Variant = None,
    changes: Changes = None,
) -> None:
    """Write a schedule and bids from the measured state and the newest forecasts."""
    from mem_bench.answers.page import output_folder
    from mem_bench.answers.planning.plan import plan
    from mem_bench.answers.planning.state import flattened

    if format not in ("csv", "json"):
        raise InputError(f"--format: must be csv or json, not {format!r}.")
    output_folder(out)
    values = dict(flattened(_read_state(state))) if state else {}
    values |= parse_changes(measured, "--measured")
    time = values.pop("time", None)
    made = plan(
        site,
        values,
        now=now or time,
        forecasts=_forecasts(forecast or []),
        commitments=commitments,
        hours=hours,
        controller=controller,
        forecaster=forecaster,
        variant=variant,
        overrides=parse_changes(changes),
    )
    page = made.write(out, format)
    made.page.print()
    say(f"Schedule: {page.with_name(f'schedule.{format}')}")
    if made.bids is not None:
        say(f"Bids:     {page.with_name(made.bids_name(format))}")
    say(f"Page:     {page}")
