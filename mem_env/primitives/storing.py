"""The kernel functions of `Storage`."""

from mem_env.core.lanes import Lanes, Row, where
from mem_env.core.ledger import totals, zone_at
from mem_env.core.records import (
    ZERO_SLOT,
    LimitSlot,
    Parameters,
    SignalSlot,
    State,
    clip,
    inlined,
    limit,
    project,
    value,
)


class StorageParameters(Parameters):
    """E' = keep·E + gain_in·charge − gain_out·discharge − leak + leak_per_c·(room temperature)."""

    slot: int
    zone: int
    setpoint: int
    min_kwh: LimitSlot
    max_kwh: LimitSlot
    max_charge: LimitSlot
    max_discharge: LimitSlot
    span: float
    """The size that rounding is measured against."""
    keep: float
    gain_in: float
    gain_out: float
    leak: SignalSlot
    space_per_kwh: float
    """What the node gives for each kWh that is stored, as `stock_per_kwh` is what it gets."""
    stock_per_kwh: float
    value: float
    throughput_cost: float
    has_soft_limits: bool
    limit_cost: float
    charges_from_grid: bool
    discharges_to_grid: bool
    upkeep: float
    # Reciprocals, since a division is slow.
    per_span: float = 0.0
    per_gain_in: float = 0.0
    per_gain_out: float = 0.0
    # For a tank.
    is_tank: bool = False
    leak_per_c: float = 0.0
    empty_c: float = 0.0
    c_per_kwh: float = 0.0
    heat_per_loss: float = 0.0
    room_temperature: int = ZERO_SLOT
    room_gains: int = ZERO_SLOT


class StorageState(State):
    energy_kwh: Lanes = 0.0
    charge_kw: Lanes = 0.0
    low: Lanes = 0.0
    """The least that it can charge in this step, as `high` is the most."""
    high: Lanes = 0.0
    idle_kwh: Lanes = 0.0
    """The energy at the end of this step if it rests."""
    temperature_c: Lanes = 0.0


storage_at = StorageState.reader()


@inlined
def _power_for(store: StorageParameters, change_kwh: Lanes) -> Lanes:
    return change_kwh * where(change_kwh > 0, store.per_gain_in, store.per_gain_out)


@inlined
def _energy_limits(store: StorageParameters, row: Row) -> tuple[Lanes, Lanes]:
    """Where two series cross, the capacity wins."""
    most = limit(store.max_kwh, row)
    return min(limit(store.min_kwh, row), most), most


@inlined
def apply_storage(store: StorageParameters, row: Row) -> None:
    state = storage_at(row, store.slot)
    leak = value(store.leak, row) - store.leak_per_c * row[store.room_temperature]
    state.idle_kwh = store.keep * state.energy_kwh - leak
    least, most = _energy_limits(store, row)
    fastest_fall = -limit(store.max_discharge, row)
    fastest_rise = limit(store.max_charge, row)
    state.low = clip(_power_for(store, least - state.idle_kwh), fastest_fall, fastest_rise)
    state.high = clip(_power_for(store, most - state.idle_kwh), fastest_fall, fastest_rise)
    asked = row[store.setpoint]
    state.charge_kw = project(asked, state.low, state.high, store.span)
    totals(row).projection += abs(state.charge_kw - asked) * store.per_span
    row[store.zone] -= state.charge_kw


@inlined
def adjust_storage(store: StorageParameters, row: Row, surplus: Lanes) -> None:
    state = storage_at(row, store.slot)
    charge = clip(state.charge_kw + surplus, state.low, state.high)
    row[store.zone] -= charge - state.charge_kw
    state.charge_kw = charge


@inlined
def foresee_tank_loss(store: StorageParameters, row: Row, step_h: float) -> None:
    """Give its room what it will lose if no balancing changes its charge."""
    state = storage_at(row, store.slot)
    fall = state.energy_kwh - (state.idle_kwh + state.charge_kw * store.gain_in)
    row[store.room_gains] += store.heat_per_loss * (state.charge_kw + fall / step_h)


@inlined
def settle_storage(store: StorageParameters, row: Row, step_h: float) -> None:
    state = storage_at(row, store.slot)
    total = totals(row)
    charge = state.charge_kw
    reached = state.idle_kwh + charge * where(charge > 0, store.gain_in, store.gain_out)
    least, most = _energy_limits(store, row)
    energy = clip(reached, least, most)
    if store.has_soft_limits:
        total.soft_limit += store.limit_cost * abs(reached - energy) * step_h
        energy = reached
    fall = state.energy_kwh - energy
    state.energy_kwh = energy
    total.stored_energy += store.value * fall
    total.operation += store.throughput_cost * abs(charge) * step_h
    if store.is_tank:
        state.temperature_c = store.empty_c + energy * store.c_per_kwh
        row[store.room_gains] += store.heat_per_loss * (charge + fall / step_h)


@inlined
def add_storage_flexibility(store: StorageParameters, row: Row, per_call_h: float) -> None:
    state = storage_at(row, store.slot)
    zone = zone_at(row, store.zone)
    least, most = _energy_limits(store, row)
    space = max(most - state.energy_kwh, 0.0) * store.space_per_kwh
    stock = max(state.energy_kwh - least, 0.0) * store.stock_per_kwh
    can_rise = limit(store.max_charge, row) - state.charge_kw
    can_fall = limit(store.max_discharge, row) + state.charge_kw
    zone.upward_flexibility_kw += min(space * per_call_h, can_rise)
    zone.downward_flexibility_kw += min(stock * per_call_h, can_fall)
