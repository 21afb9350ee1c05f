"""From what a user names as the scenario to the case that is run, in the right track."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import gymnasium as gym

from mem_bench.execution.cases import TRACKS, Case, Recipe, open_case, usual_track
from mem_bench.execution.specs import ControllerSpec
from mem_bench.execution.wrapped import Builder, build, name_of
from mem_env import InputError, MicrogridEnv, Scenario, load_scenario
from mem_env.errors import suggest
from mem_env.scenario.versions import find_shipped
from mem_env.simulation.site import Site


def builder_in(source: Any) -> Builder | None:
    """`source`, if it is a function, a `module:function`, or an ID that a user has registered."""
    if isinstance(source, gym.Env | gym.vector.VectorEnv):
        raise InputError("Give a function that builds the environment: each episode needs its own.")
    if not isinstance(source, str):
        return source if callable(source) else None
    if find_shipped(source) or Path(source).exists():
        return None
    if source.startswith("mem_env/Custom-v"):
        raise InputError(f"{source}: names no site. Give the file, with `version` set in it.")
    is_reference = source.rpartition(":")[2].isidentifier() and ":" in source
    return source if is_reference or source in gym.registry else None


def open_entry(
    recipe: Recipe, specs: Sequence[ControllerSpec], track: str | None
) -> tuple[Case, list[ControllerSpec]]:
    """The case, and the controllers as they play it. Without a `track`, it finds the right one."""
    if track not in (None, *TRACKS):
        raise InputError(f"There is no track {track!r}. {suggest(str(track), TRACKS)}")
    if builder := builder_in(recipe.scenario):
        return open_case(_as_built(recipe, builder, track)), [x.through(builder) for x in specs]
    given = recipe.scenario.scenario if isinstance(recipe.scenario, Site) else recipe.scenario
    scenario = load_scenario(
        given, variant=recipe.variant, overrides=recipe.overrides, version=recipe.version
    )
    # An ID means what `gym.make` gives.
    is_id = isinstance(given, str) and given in gym.registry
    usual = scenario.track if is_id else usual_track(scenario)
    if scenario.day_ahead and (is_id or scenario.version):
        track = _trained_track(scenario, specs, track)
    return open_case(replace(recipe, track=track or usual)), list(specs)


def _trained_track(
    scenario: Scenario, specs: Sequence[ControllerSpec], track: str | None
) -> str | None:
    """An agent is ranked in the track that it was trained for."""
    reason = "was asked for"
    for spec in specs:
        if (trained := spec.trained_track(scenario)) is None:
            continue
        if track not in (None, trained):
            raise InputError(
                f"{spec.name} was trained for the {trained} track of {scenario.name}, but the "
                f"{track} track {reason}. Run it by itself, with --track {trained}."
            )
        if track is None:
            track = trained
            reason = f"is that of {spec.name}"
    return track


def _as_built(recipe: Recipe, builder: Builder, track: str | None) -> Recipe:
    """The scenario inside the wrappers, with the recipe's own changes on top."""
    with build(builder) as env:
        inner = env.unwrapped
    assert isinstance(inner, MicrogridEnv)
    built = inner.scenario
    if recipe.variant or recipe.version not in (None, built.version):
        raise InputError(f"{name_of(builder)}: chooses the variant and the version itself.")
    if built.day_ahead and track not in (None, built.track):
        cause = f"builds an environment of the {built.track} track, not of the {track} track"
        raise InputError(f"{name_of(builder)}: {cause}. Its argument `bids` decides that.")
    source, variant, overrides = inner.made_from
    return replace(
        recipe,
        scenario=source,
        variant=variant,
        overrides={**(overrides or {}), **recipe.overrides},
        version=built.version,
        track=built.track,
    )
