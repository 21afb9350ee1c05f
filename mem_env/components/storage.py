"""Batteries and heat or cold stores."""

from typing import Any, Literal, Self

from pydantic import model_validator

from mem_env.components.base import NodeDevice
from mem_env.core.fields import (
    Efficiency,
    NonNegative,
    Positive,
    Share,
    Table,
    WrongKeyError,
)
from mem_env.core.lanes import Lanes, Row, where
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals, zone_at
from mem_env.core.records import Record, State, clip, inlined, parameters, project

# E' = keep·E + gain_in·charge − gain_out·discharge − leak + leak_per_c·(room temperature)
STORAGE = parameters(
    "keep gain_in gain_out per_gain_in per_gain_out leak leak_per_c min_kwh max_kwh "
    "max_charge max_discharge per_span value throughput_cost room_in room_out c_per_kwh base_c",
    "slot zone setpoint room_temperature room_gains",
    "is_tank",
)
STATE = State("energy_kwh charge_kw low high idle_kwh temperature_c")
_at = STATE.at


class Cover(Table):
    """The store must hold a share of the demand that the other units would leave open."""

    if_fails: str
    """The converter whose failure is covered."""
    share: Share
    """Share of the open demand to cover."""
    duration_h: Positive = 1.0
    """For how long."""
    cost: NonNegative
    """Cost per kWh missing from the store, per hour."""


class Storage(NodeDevice):
    """E' = E·(1 − loss_per_h)^Δt + Δt·(η_c·charge − discharge/η_d − loss_kw).

    Powers are taken at the node. At its lower limit the store draws what makes up its losses.
    """

    type: Literal["storage"]
    capacity_kwh: NonNegative
    """Most energy held."""
    min_kwh: NonNegative = 0.0
    """Least energy held."""
    initial_kwh: NonNegative | None = None
    """Energy at the start of an episode; halfway between the limits if left out."""
    max_charge_kw: NonNegative
    """Charging limit."""
    max_discharge_kw: NonNegative
    """Discharging limit."""
    charge_efficiency: Efficiency = 1.0
    """η_c."""
    discharge_efficiency: Efficiency = 1.0
    """η_d."""
    loss_per_h: Share = 0.0
    """Share of the stored energy lost each hour."""
    loss_kw: NonNegative = 0.0
    """Constant loss."""
    throughput_cost: NonNegative = 0.0
    """Wear per kWh charged or discharged."""
    value_per_kwh: NonNegative = 0.0
    """What stored energy is worth. Each step costs this times the fall in stored energy."""
    cover: Cover | None = None
    """A security rule against the failure of one unit."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.min_kwh > self.capacity_kwh:
            raise WrongKeyError("min_kwh", f"must not exceed capacity_kwh ({self.capacity_kwh:g})")
        if not self.min_kwh <= self.start_kwh <= self.capacity_kwh:
            limits = f"min_kwh ({self.min_kwh:g}) and capacity_kwh ({self.capacity_kwh:g})"
            raise WrongKeyError("initial_kwh", f"must lie between {limits}")
        if self.loss_per_h == 1:
            raise WrongKeyError("loss_per_h", "must be below 1. It is a share: 1% is 0.01")
        # The loss rate per kWh is −ln(1 − loss_per_h), which this bounds from above.
        least_loss_kw = self.loss_kw + self.min_kwh * self.loss_per_h / (1 - self.loss_per_h)
        if least_loss_kw > self.max_charge_kw * self.charge_efficiency:
            cause = f"cannot make up the losses at min_kwh ({least_loss_kw:g} kW). Raise it"
            raise WrongKeyError("max_charge_kw", cause)
        return self

    @property
    def start_kwh(self) -> float:
        if self.initial_kwh is None:
            return (self.min_kwh + self.capacity_kwh) / 2
        return self.initial_kwh

    def balances(self) -> tuple[str, ...]:
        return (self.node,)

    def compile(self, name: str, layout: Layout) -> None:
        step_h, count = layout.step_h, self.count
        layout.state(name, STATE, "energy_kwh charge_kw", energy_kwh=self.start_kwh * count)
        layout.observe(f"{name}.energy_kwh", "kWh", self.min_kwh * count, self.capacity_kwh * count)
        add_store(
            layout,
            name,
            self.node,
            max_charge=self.max_charge_kw * count,
            max_discharge=self.max_discharge_kw * count,
            gain_in=step_h * self.charge_efficiency,
            gain_out=step_h / self.discharge_efficiency,
            keep=(1 - self.loss_per_h) ** step_h,
            leak=self.loss_kw * count * step_h,
            min_kwh=self.min_kwh * count,
            max_kwh=self.capacity_kwh * count,
            value=self.value_per_kwh,
            throughput_cost=self.throughput_cost,
            room_in=1 / self.charge_efficiency,
            room_out=self.discharge_efficiency,
        )


def add_store(layout: Layout, name: str, node: str, **fields: Any) -> None:
    """Add the action, port and record of a store whose state is already allocated."""
    charge, discharge = fields["max_charge"], fields["max_discharge"]
    index = layout.add(
        STORAGE,
        slot=layout.slots[f"{name}.energy_kwh"],
        zone=layout.zone(node),
        setpoint=layout.action(f"{name}.charge_kw", "kW", -discharge, charge),
        per_span=1 / (charge + discharge or 1),
        per_gain_in=1 / fields["gain_in"],
        per_gain_out=1 / fields["gain_out"],
        **fields,
    )
    layout.port(name, node, f"{name}.charge_kw", -1)
    layout.adjustable[name, node] = STORAGE, index


@inlined
def _power_for(store: Record, change_kwh: Lanes) -> Lanes:
    return change_kwh * where(change_kwh > 0, store.per_gain_in, store.per_gain_out)


@inlined
def apply_storage(store: Record, row: Row) -> None:
    state = _at(row, store.slot)
    leak = store.leak - store.leak_per_c * row[store.room_temperature]
    idle = store.keep * state.energy_kwh - leak
    low = clip(_power_for(store, store.min_kwh - idle), -store.max_discharge, store.max_charge)
    high = clip(_power_for(store, store.max_kwh - idle), -store.max_discharge, store.max_charge)
    asked = row[store.setpoint]
    charge = project(asked, low, high, store.max_charge + store.max_discharge)
    state.idle_kwh, state.low, state.high, state.charge_kw = idle, low, high, charge
    totals(row).projection += abs(charge - asked) * store.per_span
    row[store.zone] -= charge


@inlined
def adjust_storage(store: Record, row: Row, surplus: Lanes) -> None:
    state = _at(row, store.slot)
    charge = clip(state.charge_kw + surplus, state.low, state.high)
    row[store.zone] -= charge - state.charge_kw
    state.charge_kw = charge


@inlined
def settle_storage(store: Record, row: Row, step_h: float) -> None:
    state = _at(row, store.slot)
    charge = state.charge_kw
    energy = state.idle_kwh + charge * where(charge > 0, store.gain_in, store.gain_out)
    energy = clip(energy, store.min_kwh, store.max_kwh)
    fall = state.energy_kwh - energy
    state.energy_kwh = energy
    totals(row).stored_energy += store.value * fall
    totals(row).operation += store.throughput_cost * abs(charge) * step_h
    if store.is_tank:
        state.temperature_c = store.base_c + energy * store.c_per_kwh
        row[store.room_gains] += charge + fall / step_h


@inlined
def add_storage_room(store: Record, row: Row, per_call_h: float) -> None:
    state, zone = _at(row, store.slot), zone_at(row, store.zone)
    space = (store.max_kwh - state.energy_kwh) * store.room_in
    stock = (state.energy_kwh - store.min_kwh) * store.room_out
    zone.room_up_kw += min(space * per_call_h, store.max_charge - state.charge_kw)
    zone.room_down_kw += min(stock * per_call_h, store.max_discharge + state.charge_kw)
