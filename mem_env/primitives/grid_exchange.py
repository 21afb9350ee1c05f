"""A connection to an outside network, for power or for heat."""

import math

from mem_env.core.actions import ActionEntry
from mem_env.core.fields import Evaluator, Limit, NonNegativeSignal, Signal, constant
from mem_env.core.lanes import Lanes, Row
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals
from mem_env.core.names import NodeName
from mem_env.core.observations import ObservationEntry
from mem_env.core.records import (
    LimitSlot,
    Parameters,
    SignalSlot,
    State,
    clip,
    inlined,
    limit,
    value,
)
from mem_env.primitives.base import Port, PowerRange, Primitive


class GridParameters(Parameters):
    slot: int
    zone: int
    setpoint: int
    max_import: LimitSlot
    max_export: LimitSlot
    price: SignalSlot
    export_price: SignalSlot
    fee: SignalSlot
    carbon: SignalSlot


class GridState(State):
    import_kw: Lanes = 0.0


_at = GridState.reader()


class GridExchange(Primitive):
    """Takes what is left over at its node. Imports cost price + fee, and exports earn the price."""

    node: NodeName
    """The node it is connected to."""
    price: Signal
    """Price per kWh."""
    export_price: Signal | None = None
    """What exports earn per kWh, if not `price`."""
    import_fee: NonNegativeSignal = constant(0)
    """Network charges and taxes per kWh imported."""
    max_import_kw: Limit = constant(math.inf)
    """Import limit. The scenario replaces an infinite one by more than its zone can ever take."""
    max_export_kw: Limit = constant(0)
    """Export limit."""
    carbon_kg_per_kwh: NonNegativeSignal | None = None
    """CO₂ per kWh imported, if it is known."""
    controlled: bool = False
    """It has the set-point `import_kw`. The scenario sets this if another balancer comes before
    the grid, since a planned exchange could otherwise not be told from a deviation."""

    extensive = ("max_import_kw", "max_export_kw")

    @property
    def range_kw(self) -> tuple[float, float]:
        """The lowest and the highest net import at any time."""
        return -self.max_export_kw.most, self.max_import_kw.most

    def ports(self) -> list[Port]:
        return [Port(self.node, f"{self.name}.import_kw", 1)]

    def balances(self) -> str:
        return self.node

    @property
    def always_balances(self) -> bool:
        return True

    def actions(self) -> list[ActionEntry]:
        if not self.controlled:
            return []
        return [ActionEntry.between(f"{self.name}.import_kw", "kW", *self.range_kw)]

    def observations(self, step_h: float) -> list[ObservationEntry]:
        return [ObservationEntry.between(f"{self.name}.import_kw", "kW", *self.range_kw)]

    def ratings(self, of: Evaluator) -> dict[str, PowerRange]:
        return {self.node: PowerRange(of(self.max_export_kw), of(self.max_import_kw))}

    def compile(self, layout: Layout) -> None:
        record = GridParameters(
            slot=layout.state(self.name, GridState(), GridState.names),
            zone=layout.zone(self.node),
            setpoint=layout.setpoint(f"{self.name}.import_kw"),
            max_import=layout.limit(self.max_import_kw),
            max_export=layout.limit(self.max_export_kw),
            price=layout.signal(self.price),
            export_price=layout.signal(self.export_price or self.price),
            fee=layout.signal(self.import_fee),
            carbon=layout.signal(self.carbon_kg_per_kwh),
        )
        layout.add(record, self.name)


@inlined
def _within_limits(grid: GridParameters, row: Row, exchange: Lanes) -> Lanes:
    return clip(exchange, -limit(grid.max_export, row), limit(grid.max_import, row))


@inlined
def apply_grid(grid: GridParameters, row: Row) -> None:
    exchange = _within_limits(grid, row, row[grid.setpoint])
    _at(row, grid.slot).import_kw = exchange
    row[grid.zone] += exchange


@inlined
def adjust_grid(grid: GridParameters, row: Row, surplus: Lanes) -> None:
    state = _at(row, grid.slot)
    exchange = _within_limits(grid, row, state.import_kw - surplus)
    row[grid.zone] += exchange - state.import_kw
    state.import_kw = exchange


@inlined
def settle_grid(grid: GridParameters, row: Row, step_h: float) -> None:
    energy = _at(row, grid.slot).import_kw * step_h
    bought = max(energy, 0.0)
    sold = max(-energy, 0.0)
    total = totals(row)
    total.energy += bought * value(grid.price, row) - sold * value(grid.export_price, row)
    total.fees += bought * value(grid.fee, row)
    total.co2_kg += bought * value(grid.carbon, row)
