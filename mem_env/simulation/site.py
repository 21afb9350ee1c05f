"""A scenario with its data, compiled and ready to simulate."""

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
from mem_env.scenario.model import Scenario
from mem_env.simulation.arrivals import as_bytes
from mem_env.simulation.compiler import build_plant, lay_out
from mem_env.simulation.timeline import Timeline


class Site:
    """A `scenario` with its data. It never changes, and pickles whole for a worker."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.timeline = Timeline(scenario)
        self.layout = lay_out(self.timeline)
        self.plant, self.observations = build_plant(self.layout, self.timeline)
        self.reward_scale = scenario.file.reward_scale or self._typical_step_cost()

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
