"""Supply that the weather sets, and that can be curtailed."""

from typing import Any

import numpy as np

from mem_env.core.actions import ActionEntry
from mem_env.core.fields import Evaluator, NonNegative, NonNegativeSignal
from mem_env.core.lanes import Lanes, Row
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals
from mem_env.core.names import NodeName
from mem_env.core.records import Parameters, SignalSlot, State, clip, inlined, project, value
from mem_env.primitives.base import Port, PowerRange, Primitive


class SourceParameters(Parameters):
    slot: int
    zone: int
    setpoint: int
    available: SignalSlot
    curtailment_cost: float


class SourceState(State):
    output_kw: Lanes = 0.0
    available_kw: Lanes = 0.0


_at = SourceState.reader()


class Source(Primitive):
    """Any output up to capacity × profile. Its set-point `share` is the part of that to use."""

    node: NodeName
    """The node it feeds."""
    capacity_kw: NonNegative
    """Installed capacity."""
    profile: NonNegativeSignal
    """Available output per unit of capacity. Negative values count as 0."""
    curtailment_cost: NonNegative = 0.0
    """Cost per kWh that was available and not used."""

    extensive = ("capacity_kw",)

    def ports(self) -> list[Port]:
        return [Port(self.node, f"{self.name}.output_kw", 1)]

    def balances(self) -> str:
        return self.node

    def actions(self) -> list[ActionEntry]:
        return [ActionEntry.between(f"{self.name}.share", "1", 0, 1, idle=1)]

    def ratings(self, of: Evaluator) -> dict[str, PowerRange]:
        return {self.node: PowerRange(0.0, self.capacity_kw * np.maximum(of(self.profile), 0))}

    def expected_draw(self, of: Evaluator) -> dict[str, Any]:
        return {self.node: -self.ratings(of)[self.node].feeds_kw}

    def compile(self, layout: Layout) -> None:
        record = SourceParameters(
            slot=layout.state(self.name, SourceState(), SourceState.names),
            zone=layout.zone(self.node),
            setpoint=layout.setpoint(f"{self.name}.share"),
            available=layout.signal(self.profile, self.capacity_kw),
            curtailment_cost=self.curtailment_cost,
        )
        layout.add(record, self.name)


@inlined
def apply_source(source: SourceParameters, row: Row) -> None:
    state = _at(row, source.slot)
    state.available_kw = max(value(source.available, row), 0.0)
    state.output_kw = project(row[source.setpoint], 0.0, 1.0, 1.0) * state.available_kw
    row[source.zone] += state.output_kw


@inlined
def adjust_source(source: SourceParameters, row: Row, surplus: Lanes) -> None:
    state = _at(row, source.slot)
    output = clip(state.output_kw - surplus, 0.0, state.available_kw)
    row[source.zone] += output - state.output_kw
    state.output_kw = output


@inlined
def settle_source(source: SourceParameters, row: Row, step_h: float) -> None:
    state = _at(row, source.slot)
    curtailed_kwh = (state.available_kw - state.output_kw) * step_h
    totals(row).curtailed_kwh += curtailed_kwh
    totals(row).operation += source.curtailment_cost * curtailed_kwh
