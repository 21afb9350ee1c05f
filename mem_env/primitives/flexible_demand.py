"""Demand that can be cut or moved in time, at a loss of utility."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from mem_env.core.actions import ActionEntry
from mem_env.core.fields import Evaluator, NonNegative, NonNegativeSignal, Positive, Share
from mem_env.core.lanes import Lanes, Row, where
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals
from mem_env.core.names import NodeName
from mem_env.core.observations import ObservationEntry
from mem_env.core.records import (
    Parameters,
    SignalSlot,
    State,
    Tables,
    clip,
    inlined,
    project,
    value,
)
from mem_env.primitives.base import Port, PowerRange, Primitive, Stock


def _never_rising(utilities: list[float]) -> list[float]:
    if any(later > earlier for earlier, later in pairwise(utilities)):
        raise ValueError("must not rise: list the most needed first")
    return utilities


Utilities = Annotated[
    list[NonNegative], Field(min_length=1, max_length=20), AfterValidator(_never_rising)
]


class FlexibleParameters(Parameters):
    slot: int
    zone: int
    setpoint: int
    demand: SignalSlot
    utility: int
    """Where the cost of cutting each slice begins in the tables, the cheapest first."""
    slices: int


class CurtailableParameters(FlexibleParameters):
    min_share: float


class ShiftableParameters(FlexibleParameters):
    max_extra: float
    max_owed: float
    max_ahead: float
    value: float


class FlexibleState(State):
    served_kw: Lanes = 0.0
    demand_kw: Lanes = 0.0
    owed_kwh: Lanes = 0.0


flexible_at = FlexibleState.reader()


class FlexibleDemand(Primitive):
    """What curtailable and shiftable demand share. Demand is cut in equal slices."""

    node: NodeName
    """The node it draws from."""
    demand_kw: NonNegativeSignal
    """Demand when left alone. Negative values count as 0."""
    utility_per_kwh: Utilities = [0.0]  # noqa: RUF012
    """Utility of each slice, the most needed first. The last is cut first."""
    utility_weight: NonNegative = 1.0
    """λ: cost per unit of utility lost."""

    is_demand = True

    def ports(self) -> list[Port]:
        return [Port(self.node, f"{self.name}.served_kw", -1)]

    def expected_draw(self, of: Evaluator) -> dict[str, Any]:
        return {self.node: np.maximum(of(self.demand_kw), 0)}

    def _shared_fields(self, layout: Layout) -> dict[str, Any]:
        costs = (self.utility_weight * utility for utility in reversed(self.utility_per_kwh))
        return {
            "slot": layout.state(self.name, FlexibleState(), FlexibleState.names),
            "zone": layout.zone(self.node),
            "setpoint": layout.setpoint(self.actions()[0].name),
            "demand": layout.signal(self.demand_kw),
            "utility": layout.table(costs),
            "slices": len(self.utility_per_kwh),
        }


class CurtailableDemand(FlexibleDemand):
    """What is cut is gone. Its set-point `share` is the part of the demand that is served."""

    min_share: Share = 0.0
    """Share of the demand that is always served."""

    extensive = ("demand_kw",)

    def actions(self) -> list[ActionEntry]:
        return [ActionEntry.between(f"{self.name}.share", "1", self.min_share, 1, idle=1)]

    def ratings(self, of: Evaluator) -> dict[str, PowerRange]:
        return {self.node: PowerRange(self.expected_draw(of)[self.node], 0.0)}

    def compile(self, layout: Layout) -> None:
        record = CurtailableParameters(min_share=self.min_share, **self._shared_fields(layout))
        layout.add(record, self.name)


class ShiftableDemand(FlexibleDemand):
    """What is put off is owed, and is served by the end of the day, or of the episode.

    Its set-point `shift` runs from −1 (put off all of the demand) to 1 (serve `max_extra_kw` more).
    """

    max_extra_kw: Positive
    """Most power served on top of the demand."""
    max_owed_kwh: NonNegative
    """Most energy put off at any time."""
    max_ahead_kwh: NonNegative = 0.0
    """Most energy served early."""
    value_per_kwh: NonNegative = 0.0
    """What owed energy will cost to serve. Each step costs this times the rise in it."""

    extensive = ("demand_kw", "max_extra_kw", "max_owed_kwh", "max_ahead_kwh")

    def actions(self) -> list[ActionEntry]:
        return [ActionEntry.between(f"{self.name}.shift", "1", -1, 1)]

    def observations(self, step_h: float) -> list[ObservationEntry]:
        owed = f"{self.name}.owed_kwh"
        return [ObservationEntry.between(owed, "kWh", -self.max_ahead_kwh, self.max_owed_kwh)]

    def ratings(self, of: Evaluator) -> dict[str, PowerRange]:
        return {self.node: PowerRange(self.expected_draw(of)[self.node] + self.max_extra_kw, 0.0)}

    def stock(self) -> Stock:
        return Stock(f"{self.name}.owed_kwh", 0.0, -self.value_per_kwh)

    def stored_kwh(self, state: Mapping[str, Any]) -> Any:
        return -state[f"{self.name}.owed_kwh"]

    def compile(self, layout: Layout) -> None:
        record = ShiftableParameters(
            max_extra=self.max_extra_kw,
            max_owed=self.max_owed_kwh,
            max_ahead=self.max_ahead_kwh,
            value=self.value_per_kwh,
            **self._shared_fields(layout),
        )
        layout.add(record, self.name)


@inlined
def _lost_utility_per_h(load: FlexibleParameters, row: Row, tables: Tables) -> Lanes:
    state = flexible_at(row, load.slot)
    cut = state.demand_kw - state.served_kw
    width = state.demand_kw / load.slices
    lost = 0.0
    for index in range(load.slices):
        lost += tables[load.utility + index] * clip(cut - index * width, 0.0, width)
    return lost


@inlined
def apply_curtailable(load: CurtailableParameters, row: Row, tables: Tables, step_h: float) -> None:
    state = flexible_at(row, load.slot)
    state.demand_kw = max(value(load.demand, row), 0.0)
    state.served_kw = state.demand_kw * project(row[load.setpoint], load.min_share, 1.0, 1.0)
    row[load.zone] -= state.served_kw
    totals(row).lost_utility += _lost_utility_per_h(load, row, tables) * step_h


@inlined
def apply_shiftable(
    load: ShiftableParameters, row: Row, tables: Tables, step_h: float, left_h: Lanes
) -> None:
    """`left_h` is the time after this step in which what is owed can still be served."""
    state = flexible_at(row, load.slot)
    demand = max(value(load.demand, row), 0.0)
    shift = row[load.setpoint]
    asked = shift * where(shift > 0, load.max_extra, demand)
    may_owe = min(load.max_owed, load.max_extra * left_h)
    high = min(load.max_extra, (state.owed_kwh + load.max_ahead) / step_h)
    low = min(max(-demand, (state.owed_kwh - may_owe) / step_h), high)
    extra = project(asked, low, high, demand + load.max_extra)
    state.demand_kw = demand
    state.served_kw = demand + extra
    state.owed_kwh = max(min(state.owed_kwh - extra * step_h, may_owe), -load.max_ahead)
    row[load.zone] -= state.served_kw
    total = totals(row)
    total.projection += abs(extra - asked) / (demand + load.max_extra)
    total.stored_energy -= load.value * extra * step_h
    total.lost_utility += _lost_utility_per_h(load, row, tables) * step_h
