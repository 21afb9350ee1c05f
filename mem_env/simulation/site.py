"""A scenario with its data, compiled and ready to simulate."""

import copy
import hashlib
import json
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mem_env.core.fields import Signal
from mem_env.primitives import (
    ChargingStation,
    Converter,
    DeferrableLoad,
    Demand,
    FlexibleDemand,
    GridExchange,
    ThermalMass,
)
from mem_env.scenario.draw_table import drawn_numbers
from mem_env.scenario.drawing import blaming, require_same
from mem_env.scenario.model import Scenario
from mem_env.simulation.arrivals import as_bytes
from mem_env.simulation.compiler import build_plant, lay_out
from mem_env.simulation.timeline import Episode, Timeline, scaling_of


class Site:
    """A `scenario` with its data. It never changes, and pickles whole for a worker.

    Attributes:
        options: A site for each of the scenario's `options`.
        members: If episodes differ in their drawn site or their length, a site for each pair of
            those. They share their slots, and their scales of forecasts and reward.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        with blaming(scenario.combination, scenario.source):
            self.timeline = Timeline(scenario)
        self.layout = lay_out(self.timeline)
        self.plant, self.observations = build_plant(self.layout, self.timeline)
        self.reward_scale = scenario.file.reward_scale or self._typical_step_cost()
        self.options = [self._open_option(each) for each in scenario.options]
        self.members: list[Site] = []
        if self.options:
            trained_on = scenario.option_numbers[self.timeline.default_split]
            samples = [self.options[number].timeline.training_values() for number in trained_on]
            self.scale_series(*scaling_of(np.concatenate(samples)))
        self._add_members()

    def _open_option(self, option: Scenario) -> "Site":
        with blaming(option.combination, option.source, is_first=False):
            site = Site(option)
            require_same("state", list(self.layout.slots), list(site.layout.slots), option.source)
        site.reward_scale = self.reward_scale
        return site

    def _add_members(self) -> None:
        lengths = self.scenario.episode_lengths
        if self.scenario.episodes_differ:
            self.members = [x._lasting(steps) for x in self.options or [self] for steps in lengths]

    def _lasting(self, steps: int) -> "Site":
        """This site, with episodes of so many `steps`."""
        other = copy.copy(self)
        other.members = []
        other.scenario = copy.copy(self.scenario)
        other.scenario.episode_steps = steps
        other.plant = self.plant._replace(rules=self.plant.rules.copy())
        other.plant.rules["episode_steps"] = steps
        return other

    def scale_series(self, centres: NDArray[np.float64], scales: NDArray[np.float64]) -> None:
        """Observe the series by other `centres` and `scales`. Call it before the site is used."""
        for site in [self, *self.options]:
            site.timeline.centres = centres
            site.timeline.scales = scales
            site.plant, site.observations = build_plant(site.layout, site.timeline)
        self._add_members()

    def of(self, episode: Episode) -> "Site":
        """The site that an `episode` plays."""
        return self.members[episode.member] if self.members else self

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def _typical_step_cost(self) -> float:
        scenario = self.scenario

        def size(signal: Signal) -> float:
            if signal.series is None:
                return abs(signal.scale)
            column = scenario.series_names.index(signal.series)
            return abs(signal.scale) * float(self.timeline.magnitudes[column])

        demand = 0.0
        for each in scenario.primitives.values():
            if isinstance(each, FlexibleDemand) or (isinstance(each, Demand) and not each.is_loss):
                demand += size(each.demand_kw)
            elif isinstance(each, ChargingStation | DeferrableLoad):
                demand += size(each.expected_kw)
        demand += sum(x.max_heat_kw / 4 for x in scenario.primitives_of(ThermalMass).values())
        fuels = {x.input: x.fuel for x in scenario.primitives_of(Converter).values() if x.fuel}
        prices = [size(fuel.price) for fuel in fuels.values()]
        prices += [size(grid.price) for grid in scenario.primitives_of(GridExchange).values()]
        return demand * sum(prices) / max(len(prices), 1) * scenario.step_h or 1.0

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that decides a result. Comments, paths and file formats play no part."""
        # Rounded, so that the last bit of a library's resampling does not change it.
        data = self.timeline.values.astype(np.float32) + 0.0
        text = json.dumps(self.scenario.settings)
        if drawn := self.scenario.drawn_entries:
            text += repr([drawn, drawn_numbers(self.scenario.drawn)])
        if self.options:
            text += repr([self.scenario.option_numbers, [x.fingerprint for x in self.options]])
        sessions = as_bytes(self.timeline.arrivals)
        return hashlib.sha256(text.encode() + data.tobytes() + sessions).hexdigest()

    @cached_property
    def _ledger_terms(self) -> tuple[list[str], NDArray[Any], NDArray[Any], NDArray[Any]]:
        terms = {name: [(slot, 1.0)] for name, slot in self.layout.reported.items()}
        terms |= self.layout.flows
        slots, signs = np.array([term for each in terms.values() for term in each]).T
        firsts = np.cumsum([0, *map(len, terms.values())])[:-1]
        return list(terms), slots.astype(int), signs, firsts

    def ledger(self, state: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        """The ledger of the step that led to a `state` row, or to each of a stack of them."""
        names, slots, signs, firsts = self._ledger_terms
        values = np.add.reduceat(state[..., slots] * signs + 0.0, firsts, axis=-1)
        return dict(zip(names, np.moveaxis(values, -1, 0), strict=True))
