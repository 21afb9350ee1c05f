"""What the single and the batched environment share: a site, a split, and starting episodes."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from mem_env.envs.mixed_simulator import MixedSimulator, simulator_of, sites_in
from mem_env.envs.view import View, view_of
from mem_env.errors import InputError, suggest
from mem_env.scenario.loading import load_scenario
from mem_env.scenario.model import Scenario
from mem_env.simulation.observing import OBSERVATION_LIMIT
from mem_env.simulation.simulator import Simulator, Snapshot
from mem_env.simulation.site import Site

ScenarioLike: TypeAlias = str | PathLike[str] | Scenario | Site
RENDER_MODES = ("rgb_array", "ansi")


@dataclass(frozen=True)
class SavedState:
    """From `save_state`. It pickles, and fits any environment of the same scenario and size."""

    fingerprint: str
    snapshot: Snapshot
    generators: list[dict[str, Any]]
    members: tuple[int, ...] = ()


def open_site(
    scenario: ScenarioLike | None,
    variant: str | Sequence[str] | None = None,
    bids: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    version: int | None = None,
) -> Site:
    """Read a scenario's data once. Environments take the result in place of a scenario.

    Args:
        scenario: A shipped scenario's name, a TOML file, a `Scenario` or a `Site`.
        variant: Entries of the file's `[variants]`.
        bids: "baseline" or "agent".
        overrides: Values of the file, by dotted key.
        version: The version of the environment, as for `load_scenario`.
    """
    if scenario is None:
        raise InputError('Name a scenario: gym.make("mem_env/Custom-v1", scenario="site.toml").')
    changes = dict(overrides or {}) | ({"bids": bids} if bids else {})
    if isinstance(scenario, Site):
        if not variant and not changes and version in (None, scenario.scenario.version):
            return scenario
        scenario = scenario.scenario
    return Site(load_scenario(scenario, variant=variant, overrides=changes, version=version))


def check_render_mode(mode: str | None) -> None:
    if mode not in (None, *RENDER_MODES):
        raise InputError(f"There is no render_mode {mode!r}. {suggest(str(mode), RENDER_MODES)}")


class EpisodeRunner:
    """Where the site has members, a start or a restore may replace the `simulator`."""

    def __init__(self, site: Site, split: str | None, num_envs: int, seed: int = 0) -> None:
        self.site = site
        timeline = site.timeline
        self.split = split or timeline.default_split
        self.episodes = timeline.episodes(self.split, seed)
        self._rows = [site.of(each).timeline.row(each.start) for each in self.episodes]
        self.mixed = MixedSimulator(site, num_envs) if site.members else None
        self.simulator: Simulator = self.mixed or simulator_of(site, num_envs)
        self._assign([0], [0])
        self.action_space = gym.spaces.Box(-1, 1, (len(site.scenario.actions),), np.float32)
        self.observation_space = gym.spaces.Box(
            -OBSERVATION_LIMIT, OBSERVATION_LIMIT, (len(site.observations),), np.float32
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> EpisodeRunner:
        """Copies share the data and the compiled scenario, which never change."""
        for site in [self.site, *self.site.members]:
            shared = site.scenario, site.layout, site.plant, site.timeline.values, self.episodes
            memo.update({id(each): each for each in shared})
        twin = object.__new__(EpisodeRunner)
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def _assign(self, envs: Any, members: Sequence[int]) -> None:
        if self.mixed:
            self.mixed.assign(envs, members)
            # One environment plays one site, and needs nothing between it and the kernel.
            self.simulator = self.mixed.locate(0)[0] if self.mixed.num_envs == 1 else self.mixed

    def site_of(self, env: int) -> Site:
        """The site that an environment plays now."""
        return self.site.members[self.mixed.members[env]] if self.mixed else self.site

    def sites(self) -> list[tuple[Any, Site]]:
        return sites_in(self.mixed or self.simulator, self.site)

    def start(
        self, envs: Sequence[int], generators: Sequence[np.random.Generator], episode: Any = None
    ) -> None:
        """Start the fixed episodes with these numbers, or else draw a date and a key for each."""
        if episode is None:
            keys = [generator.bit_generator.random_raw() for generator in generators]
            numbers: Any = [key % len(self._rows) for key in keys]
        else:
            if np.shape(episode) not in ((), (1,), (len(envs),)):
                cause = f"give one episode, or one for each of {len(envs)} environment(s)"
                raise InputError(f"options: {cause}, not {episode!r}.")
            numbers = np.broadcast_to(episode, len(envs))
            if numbers.dtype.kind not in "iu" or not np.isin(numbers, range(len(self._rows))).all():
                raise InputError(
                    f"The {self.split} split of {self.site.scenario.name} has episodes 0 to "
                    f"{len(self._rows) - 1}, not {episode!r}."
                )
            keys = [self.episodes[number].key for number in numbers]
        chosen = np.asarray(envs, int)
        if self.mixed:
            self._assign(chosen, [self.episodes[number].member for number in numbers])
        self.simulator.start(chosen, [self._rows[number] for number in numbers], keys)

    def view(self, env: int) -> View:
        timeline = self.site_of(env).timeline
        simulator, env = self.mixed.locate(env) if self.mixed else (self.simulator, env)
        first = timeline.first_real_row
        now = simulator.batch.first_rows[env] + simulator.steps[env]
        past = timeline.values[first : int(now)]
        past.flags.writeable = False
        return view_of(simulator, env, (timeline.start + first * self.site.scenario.step, past))

    def render(self, mode: str | None, env: int) -> Any:
        from mem_env.envs import rendering  # Pillow is slow to import.

        if mode is None:
            return None
        draw = rendering.as_text if mode == "ansi" else rendering.as_picture
        ledger = self.site.ledger(self.simulator.row(env))
        return draw(self.view(env), {name: float(value) for name, value in ledger.items()})

    def save(self, generators: Sequence[np.random.Generator]) -> SavedState:
        states = [dict(generator.bit_generator.state) for generator in generators]
        members = tuple(self.mixed.members.tolist()) if self.mixed else ()
        return SavedState(self.site.fingerprint, self.simulator.save(), states, members)

    def restore(self, saved: SavedState, generators: Sequence[np.random.Generator]) -> None:
        if saved.fingerprint != self.site.fingerprint or len(saved.generators) != len(generators):
            raise InputError("The state was saved from another scenario or number of environments.")
        self._assign(np.arange(len(generators)), saved.members)
        self.simulator.restore(saved.snapshot)
        for generator, state in zip(generators, saved.generators, strict=True):
            generator.bit_generator.state = state
