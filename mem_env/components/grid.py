"""A connection to an outside network, for power or for heat."""

from typing import Literal

from mem_env.components.base import NodeDevice
from mem_env.core.fields import NonNegative, NonNegativeSignal, Signal, constant
from mem_env.core.lanes import Lanes, Row
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals
from mem_env.core.records import (
    ZERO_SLOT,
    Record,
    State,
    clip,
    inlined,
    parameters,
    value,
)

GRID = parameters(
    "max_import max_export", "slot zone setpoint", signals="price export_price fee carbon"
)
STATE = State("import_kw")
_at = STATE.at


class Grid(NodeDevice):
    """Takes what is left over at its node. Imports cost price + fee; exports earn the price.

    It has an action only if another balancer is listed before it, since a planned exchange
    could otherwise not be told from a deviation.
    """

    type: Literal["grid"]
    price: Signal
    """Price per kWh."""
    export_price: Signal | None = None
    """What exports earn per kWh, if not `price`."""
    import_fee: NonNegativeSignal = constant(0)
    """Network charges and taxes per kWh imported."""
    max_import_kw: NonNegative
    """Import limit."""
    max_export_kw: NonNegative = 0.0
    """Export limit."""
    carbon_kg_per_kwh: NonNegativeSignal = constant(0)
    """CO₂ per kWh imported. Exports earn no credit."""

    def balances(self) -> tuple[str, ...]:
        return (self.node,)

    def compile(self, name: str, layout: Layout) -> None:
        low, high = -self.max_export_kw * self.count, self.max_import_kw * self.count
        first = layout.scenario.zone_of(self.node).balancers[0][0] == name
        index = layout.add(
            GRID,
            slot=layout.state(name, STATE, report="import_kw"),
            zone=layout.zone(self.node),
            setpoint=ZERO_SLOT if first else layout.action(f"{name}.import_kw", "kW", low, high),
            max_import=high,
            max_export=-low,
            price=layout.signal(self.price),
            export_price=layout.signal(self.export_price or self.price),
            fee=layout.signal(self.import_fee),
            carbon=layout.signal(self.carbon_kg_per_kwh),
        )
        layout.port(name, self.node, f"{name}.import_kw", 1)
        layout.observe(f"{name}.import_kw", "kW", low, high)
        layout.adjustable[name, self.node] = GRID, index


@inlined
def apply_grid(grid: Record, row: Row) -> None:
    _at(row, grid.slot).import_kw = row[grid.setpoint]
    row[grid.zone] += row[grid.setpoint]


@inlined
def adjust_grid(grid: Record, row: Row, surplus: Lanes) -> None:
    state = _at(row, grid.slot)
    exchange = clip(state.import_kw - surplus, -grid.max_export, grid.max_import)
    row[grid.zone] += exchange - state.import_kw
    state.import_kw = exchange


@inlined
def settle_grid(grid: Record, row: Row, step_h: float) -> None:
    energy = _at(row, grid.slot).import_kw * step_h
    bought, sold = max(energy, 0.0), max(-energy, 0.0)
    total = totals(row)
    total.energy += bought * value(grid.price, row) - sold * value(grid.export_price, row)
    total.fees += bought * value(grid.fee, row)
    total.co2_kg += bought * value(grid.carbon, row)
