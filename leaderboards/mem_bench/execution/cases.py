"""A scenario as it is benchmarked, and the recipe from which anyone can build it again."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import pandas as pd

from mem_env import InputError, InputWarning, Scenario, load_scenario
from mem_env.envs.episodes import ScenarioLike, open_site
from mem_env.errors import suggest
from mem_env.scenario.data_checks import open_named
from mem_env.scenario.schema import DAY, SPLITS
from mem_env.simulation.site import Site
from mem_env.simulation.timeline import Episode

TRACKS = {"operation": "baseline", "market": "agent"}
"""Each track, and its value of the scenario key `bids`."""


@dataclass(frozen=True)
class Recipe:
    scenario: ScenarioLike
    variant: str | Sequence[str] | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    split: str = "test"
    length: str | None = None
    track: str = "market"
    """It matters only where there is a day-ahead market."""
    seed: int = 0
    """Of the forecast errors, reserve calls and outages."""
    version: int | None = None


@dataclass(frozen=True)
class Case:
    recipe: Recipe
    site: Site
    note: str = ""
    """What a reader of the results must know about the episodes."""

    @property
    def name(self) -> str:
        """In results. Tracks and seeds get names of their own, so that no ranking mixes them."""
        scenario = self.site.scenario
        is_as_released = scenario.track == "market" and not scenario.version
        track = f"+{scenario.track}" if scenario.day_ahead and not is_as_released else ""
        return scenario.name + track + (f"+seed-{seed}" if (seed := self.recipe.seed) else "")

    @property
    def episodes(self) -> list[Episode]:
        return self.site.timeline.episodes(self.recipe.split, self.recipe.seed)


def usual_track(scenario: Scenario) -> str:
    """That of the scenario's `bids`. In version 0 the commands have always let controllers bid."""
    return scenario.track if scenario.version else "market"


def open_case(recipe: Recipe) -> Case:
    if not isinstance(recipe.seed, int) or recipe.seed < 0:
        raise InputError(f"The seed must be 0, 1, 2, …, not {recipe.seed!r}.")
    if recipe.split not in SPLITS:
        raise InputError(f"There is no split {recipe.split!r}. {suggest(recipe.split, SPLITS)}")
    given = recipe.scenario
    if isinstance(given, Site):
        is_ready = not (recipe.variant or recipe.overrides or recipe.length)
        is_ready &= recipe.version in (None, given.scenario.version)
        if is_ready and given.scenario.bids == _bids(given.scenario, recipe.track):
            return Case(recipe, given)
        given = given.scenario
    overrides = {**recipe.overrides, "bids": TRACKS[recipe.track]}
    scenario = load_scenario(
        given, variant=recipe.variant, overrides=overrides, version=recipe.version
    )
    if scenario.bids != (bids := _bids(scenario, recipe.track)):
        scenario = load_scenario(scenario, overrides={"bids": bids})
    if recipe.length is None:
        return Case(recipe, Site(scenario))
    longer = load_scenario(scenario, overrides={"episodes.length": recipe.length})
    length = longer.episodes.length
    if longer.episodes.spans(recipe.split, longer.file.zone):
        return Case(recipe, Site(longer))
    return _over_all_data(recipe, Site(scenario), length)


def _bids(scenario: Scenario, track: str) -> str:
    """Without a market the key does nothing, and so must not make two fingerprints of one site."""
    return TRACKS[track] if scenario.day_ahead else "agent"


def _over_all_data(recipe: Recipe, usual: Site, asked: timedelta) -> Case:
    scenario = usual.scenario
    start, end = _widest_range(scenario, asked)
    length = min(asked, end - start)
    episodes = {split: [] for split in SPLITS} | {recipe.split: [[start, end]], "length": length}
    site = open_site(scenario, overrides={"episodes": episodes})
    # A trained policy must see observations on the scale that it was trained on.
    site.scale_series(usual.timeline.centres, usual.timeline.scales)
    note = (
        f"No {recipe.split} range is {recipe.length} long, so episodes run over all the data, "
        f"from {start:%Y-%m-%d} to {end:%Y-%m-%d}"
    )
    note += f", which is only {length / DAY:g} days." if length < asked else "."
    if scenario.episodes.train:
        note += " They overlap the training data."
    warnings.warn(f"{scenario.name}: {note}", InputWarning, stacklevel=2)
    return Case(recipe, site, note)


def _widest_range(scenario: Scenario, length: timedelta) -> tuple[datetime, datetime]:
    """The span of all splits, widened by whole days towards `length` where there is data."""
    first, last = scenario.span
    missing = max(-((last - first - length) // DAY), 0)
    before = after = missing
    for name in scenario.series_names:
        if missing and name in scenario.file.series:
            series = open_named(scenario.file, scenario.folder, name)
            start, end = series.usable_span(pd.Timestamp(first), pd.Timestamp(last))
            before = min(before, (first - start) // DAY)
            after = min(after, (end - last) // DAY)
    return first - min(before, missing - after) * DAY, last + after * DAY
