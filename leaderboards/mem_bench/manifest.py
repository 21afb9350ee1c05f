"""The contents of `run.json`: what a result folder holds, and how to build its scenarios again."""

import json
import os
import warnings
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from pydantic import Field

from mem_bench.cases import Case, Recipe, open_case
from mem_bench.records import Stored
from mem_data import scenario_files
from mem_env import InputError, InputWarning

FORMAT = 1


class ControllerEntry(Stored):
    text: str | None = None
    """As on the command line, settings included. None for an object from Python."""
    sha256: str
    """Of the baselines' source, or of the user's module or saved model."""
    versions: dict[str, str]
    is_listed: bool = True
    """False if it only ran because the score needs it."""


class EpisodeEntry(Stored):
    start: datetime
    key: int


class Origin(Stored):
    shipped: str | None = None
    paths: list[str] = []  # noqa: RUF012
    """Of a user's file: from the result folder, and absolute."""
    variant: str | list[str] | None = None
    overrides: dict[str, Any] = {}  # noqa: RUF012
    length: str | None = None


class ScenarioEntry(Stored):
    origin: Origin
    fingerprint: str
    currency: str
    split: str
    length_h: float
    note: str = ""
    episodes: list[EpisodeEntry] = Field(min_length=1)
    bound_from: str
    """The oracle, with any settings, that gives the bound."""
    controllers: dict[str, ControllerEntry]


class Manifest(Stored):
    format: int
    scenarios: dict[str, ScenarioEntry]


def origin_of(recipe: Recipe, folder: Path) -> Origin:
    def as_text(value: Any) -> Any:
        if isinstance(value, date):
            return value.isoformat()
        if isinstance(value, timedelta):
            return f"{value / timedelta(minutes=1):.0f}min"
        return os.fspath(value) if isinstance(value, os.PathLike) else value.item()

    try:
        path = Path(recipe.scenario).expanduser().resolve()  # type: ignore[arg-type]
        changes = json.loads(json.dumps([recipe.variant, dict(recipe.overrides)], default=as_text))
    except (TypeError, ValueError, AttributeError):
        raise InputError(
            f"{folder}: a result folder must say how to build its scenario again. Give the "
            "scenario as a name or a file, and overrides as plain values."
        ) from None
    origin = Origin(variant=changes[0], overrides=changes[1], length=recipe.length)
    if isinstance(recipe.scenario, str) and recipe.scenario in scenario_files():
        origin.shipped = recipe.scenario
    elif path.anchor == folder.resolve().anchor:
        origin.paths = [Path(os.path.relpath(path, folder.resolve())).as_posix(), str(path)]
    else:
        origin.paths = [str(path)]
    return origin


def rebuild(name: str, entry: ScenarioEntry, folder: Path, moved: Sequence[str] = ()) -> Case:
    """The scenario that the results came from. `moved` are files to try before the recorded one."""
    origin, problem = entry.origin, ""
    recorded = [str(path) for each in origin.paths if (path := folder / each).is_file()]
    for source in [origin.shipped] if origin.shipped else [*moved, *recorded]:
        recipe = Recipe(source, origin.variant, origin.overrides, entry.split, origin.length)
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                case = open_case(recipe)
        except InputError as error:
            problem = problem or f"cannot be built again: {error}"
            continue
        if case.site.fingerprint == entry.fingerprint and case.name == name:
            return case
        if case.name == name or not problem:
            problem = f"has changed: {source} gives other settings or data than the run had."
    where = origin.paths[-1] if origin.paths else "its recorded place"
    problem = problem or f"is no longer at {where}. Give its file with --scenario."
    raise InputError(f"{folder}: the scenario {name!r} {problem}")
