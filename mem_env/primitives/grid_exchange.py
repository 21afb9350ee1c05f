"""A connection to an outside network, for power or for heat."""

import math

from mem_env.core.actions import ActionEntry
from mem_env.core.fields import Evaluator, Limit, NonNegativeSignal, Signal, constant
from mem_env.core.lanes import Lanes, Row, where
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals, zone_at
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
from mem_env.primitives.converter import Outage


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
    can_fail: bool
    scheduled_outage: SignalSlot
    noticeable: float = 0.0
    """Less unserved power than this is rounding, and ends no survival."""


class GridState(State):
    import_kw: Lanes = 0.0
    connected: Lanes = 1.0
    """In this step."""
    available: Lanes = 1.0
    """No random outage is on as the coming step begins."""
    is_surviving: Lanes = 1.0
    """Nothing has been unserved since the outage began."""


grid_at = GridState.reader()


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
    outage: Outage | None = None
    """Random outages, each of which is seen at the start of its first step."""
    scheduled_outage: NonNegativeSignal = constant(0)
    """It is out in the steps in which this is 1, and otherwise this is 0."""
    controlled: bool = False
    """It has the set-point `import_kw`. The scenario sets this if another balancer comes before
    the grid, since a planned exchange could otherwise not be told from a deviation."""

    extensive = ("max_import_kw", "max_export_kw")

    @property
    def range_kw(self) -> tuple[float, float]:
        """The lowest and the highest net import at any time."""
        return -self.max_export_kw.most, self.max_import_kw.most

    @property
    def can_fail(self) -> bool:
        """Whether it has outages of either kind."""
        return bool(self.outage or self.scheduled_outage.scale)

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
        entries = [ObservationEntry.between(f"{self.name}.import_kw", "kW", *self.range_kw)]
        if self.outage:
            entries.append(ObservationEntry.between(f"{self.name}.available", "1", 0, 1))
        return entries

    def ratings(self, of: Evaluator) -> dict[str, PowerRange]:
        return {self.node: PowerRange(of(self.max_export_kw), of(self.max_import_kw))}

    def compile(self, layout: Layout) -> None:
        reported = GridState.names if self.can_fail else ["import_kw"]
        record = GridParameters(
            slot=layout.state(self.name, GridState(), reported),
            zone=layout.zone(self.node),
            setpoint=layout.setpoint(f"{self.name}.import_kw"),
            max_import=layout.limit(self.max_import_kw),
            max_export=layout.limit(self.max_export_kw),
            price=layout.signal(self.price),
            export_price=layout.signal(self.export_price or self.price),
            fee=layout.signal(self.import_fee),
            carbon=layout.signal(self.carbon_kg_per_kwh),
            can_fail=self.can_fail,
            scheduled_outage=layout.signal(self.scheduled_outage),
        )
        layout.add(record, self.name)


@inlined
def _within_limits(grid: GridParameters, row: Row, exchange: Lanes) -> Lanes:
    exchange = clip(exchange, -limit(grid.max_export, row), limit(grid.max_import, row))
    return exchange * grid_at(row, grid.slot).connected if grid.can_fail else exchange


@inlined
def connect_grid(grid: GridParameters, row: Row) -> None:
    """Find out whether it is out in this step, before any load draws."""
    state = grid_at(row, grid.slot)
    state.connected = where(value(grid.scheduled_outage, row) > 0.5, 0.0, state.available)
    zone_at(row, grid.zone).is_islanded = 1 - state.connected


@inlined
def _count_outage(grid: GridParameters, row: Row, step_h: float) -> None:
    state = grid_at(row, grid.slot)
    is_short = zone_at(row, grid.zone).unserved_kw > grid.noticeable
    state.is_surviving = max(state.connected, where(is_short, 0.0, state.is_surviving))
    totals(row).outage_h += (1 - state.connected) * step_h
    totals(row).survived_h += (1 - state.connected) * state.is_surviving * step_h


@inlined
def apply_grid(grid: GridParameters, row: Row) -> None:
    exchange = _within_limits(grid, row, row[grid.setpoint])
    grid_at(row, grid.slot).import_kw = exchange
    row[grid.zone] += exchange


@inlined
def adjust_grid(grid: GridParameters, row: Row, surplus: Lanes) -> None:
    state = grid_at(row, grid.slot)
    exchange = _within_limits(grid, row, state.import_kw - surplus)
    row[grid.zone] += exchange - state.import_kw
    state.import_kw = exchange


@inlined
def settle_grid(grid: GridParameters, row: Row, step_h: float) -> None:
    energy = grid_at(row, grid.slot).import_kw * step_h
    bought = max(energy, 0.0)
    sold = max(-energy, 0.0)
    total = totals(row)
    total.energy += bought * value(grid.price, row) - sold * value(grid.export_price, row)
    total.fees += bought * value(grid.fee, row)
    total.co2_kg += bought * value(grid.carbon, row)
    if grid.can_fail:
        _count_outage(grid, row, step_h)
