"""PV, wind and solar thermal plants."""

from typing import Literal

from mem_env.components.base import NodeDevice
from mem_env.core.fields import NonNegative, NonNegativeSignal
from mem_env.core.lanes import Lanes, Row
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals
from mem_env.core.records import Record, State, clip, inlined, parameters, project, value

RENEWABLE = parameters("curtailment_cost", "slot zone setpoint", signals="available")
STATE = State("output_kw available_kw")
_at = STATE.at


class Renewable(NodeDevice):
    """Any output up to capacity × profile. Its action is the share of that to use."""

    type: Literal["renewable"]
    capacity_kw: NonNegative
    """Installed capacity."""
    profile: NonNegativeSignal
    """Available output per unit of capacity. Negative values count as 0."""
    curtailment_cost: NonNegative = 0.0
    """Cost per kWh that was available and not used."""

    def balances(self) -> tuple[str, ...]:
        return (self.node,)

    def compile(self, name: str, layout: Layout) -> None:
        index = layout.add(
            RENEWABLE,
            slot=layout.state(name, STATE, report="output_kw available_kw"),
            zone=layout.zone(self.node),
            setpoint=layout.action(f"{name}.share", "1", 0, 1, idle=1),
            available=layout.signal(self.profile, self.capacity_kw * self.count),
            curtailment_cost=self.curtailment_cost,
        )
        layout.port(name, self.node, f"{name}.output_kw", 1)
        layout.adjustable[name, self.node] = RENEWABLE, index


@inlined
def apply_renewable(plant: Record, row: Row) -> None:
    state = _at(row, plant.slot)
    state.available_kw = max(value(plant.available, row), 0.0)
    state.output_kw = project(row[plant.setpoint], 0.0, 1.0, 1.0) * state.available_kw
    row[plant.zone] += state.output_kw


@inlined
def adjust_renewable(plant: Record, row: Row, surplus: Lanes) -> None:
    state = _at(row, plant.slot)
    output = clip(state.output_kw - surplus, 0.0, state.available_kw)
    row[plant.zone] += output - state.output_kw
    state.output_kw = output


@inlined
def settle_renewable(plant: Record, row: Row, step_h: float) -> None:
    state = _at(row, plant.slot)
    curtailed_kwh = (state.available_kw - state.output_kw) * step_h
    totals(row).curtailed_kwh += curtailed_kwh
    totals(row).operation += plant.curtailment_cost * curtailed_kwh
