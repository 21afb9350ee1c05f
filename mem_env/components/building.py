"""A building as one thermal resistance and one capacitance."""

import math
from typing import Literal, Self

from pydantic import model_validator

from mem_env.components.base import NodeDevice
from mem_env.core.fields import (
    NonNegative,
    NonNegativeSignal,
    Positive,
    Signal,
    WrongKeyError,
    constant,
)
from mem_env.core.lanes import Lanes, Row
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals, zone_at
from mem_env.core.records import (
    ZERO_SLOT,
    Record,
    State,
    clip,
    inlined,
    parameters,
    project,
    value,
)

BUILDING = parameters(
    "resistance conductance capacitance keep max_heat max_cooling discomfort_cost value count",
    "slot zone cooling_zone setpoint vent_setpoint",
    signals="outdoor low high occupancy internal_gains solar_gains",
)
STATE = State("temperature_c heat_kw cooling_kw gains_kw tank_gains_kw low_c high_c")
_at = STATE.at


class Building(NodeDevice):
    """T' = T∞ + (T − T∞)·exp(−Δt/RC), with T∞ = outdoor + R·(heat − cooling + gains)."""

    type: Literal["building"]
    resistance_c_per_kw: Positive
    """R."""
    capacitance_kwh_per_c: Positive
    """C."""
    max_heat_kw: NonNegative
    """Most heat it can take from `node`."""
    cooling_node: str | None = None
    """The node it takes cold from. A negative heat set-point cools."""
    max_cooling_kw: NonNegative = 0.0
    """Most cold it can take."""
    outdoor_c: Signal
    """Outdoor temperature."""
    comfort_c: tuple[Signal, Signal]
    """Lower and upper end of the comfort band."""
    discomfort_cost: NonNegative
    """Cost per °C·h outside the band at the end of a step, times the occupancy."""
    initial_c: float = 21.0
    """Indoor temperature at the start of an episode."""
    occupancy: NonNegativeSignal = constant(1)
    """Share of the time, or of the units, that is occupied."""
    internal_gains_kw: NonNegativeSignal = constant(0)
    """Heat from people and appliances at full occupancy."""
    irradiance_kw_per_m2: NonNegativeSignal = constant(0)
    """Solar irradiance."""
    solar_aperture_m2: NonNegative = 0.0
    """Solar gains per unit of irradiance."""
    venting: bool = False
    """Adds an action: the share of internal and solar gains let out through windows and blinds."""
    value_per_kwh: NonNegative = 0.0
    """What heat in the fabric is worth. Each step costs this × C × the fall in temperature."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        low, high = self.comfort_c
        if low.series is None and high.series is None and low.scale > high.scale:
            raise WrongKeyError("comfort_c", "give the lower temperature first")
        if self.max_cooling_kw and not self.cooling_node:
            raise WrongKeyError("max_cooling_kw", "needs a cooling_node")
        return self

    def connections(self) -> dict[str, str]:
        return super().connections() | (
            {"cooling_node": self.cooling_node} if self.cooling_node else {}
        )

    def compile(self, name: str, layout: Layout) -> None:
        count = self.count
        max_heat, max_cooling = self.max_heat_kw * count, self.max_cooling_kw * count
        report = "temperature_c heat_kw cooling_kw gains_kw low_c high_c"
        time_constant_h = self.resistance_c_per_kw * self.capacitance_kwh_per_c
        layout.add(
            BUILDING,
            slot=layout.state(name, STATE, report, temperature_c=self.initial_c),
            zone=layout.zone(self.node),
            cooling_zone=layout.zone(self.cooling_node or self.node),
            setpoint=layout.action(f"{name}.heat_kw", "kW", -max_cooling or 0.0, max_heat),
            vent_setpoint=layout.action(f"{name}.vent", "1", 0, 1) if self.venting else ZERO_SLOT,
            resistance=self.resistance_c_per_kw / count,
            conductance=count / self.resistance_c_per_kw,
            capacitance=self.capacitance_kwh_per_c * count,
            keep=math.exp(-layout.step_h / time_constant_h),
            max_heat=max_heat,
            max_cooling=max_cooling,
            discomfort_cost=self.discomfort_cost,
            value=self.value_per_kwh,
            count=count,
            outdoor=layout.signal(self.outdoor_c),
            low=layout.signal(self.comfort_c[0]),
            high=layout.signal(self.comfort_c[1]),
            occupancy=layout.signal(self.occupancy),
            internal_gains=layout.signal(self.internal_gains_kw, count),
            solar_gains=layout.signal(self.irradiance_kw_per_m2, self.solar_aperture_m2 * count),
        )
        layout.port(name, self.node, f"{name}.heat_kw", -1)
        if self.cooling_node:
            layout.port(name, self.cooling_node, f"{name}.cooling_kw", -1)
        low, high = (end.scale for end in self.comfort_c)
        if any(end.series for end in self.comfort_c) or low == high:
            low, high = self.initial_c - 2, self.initial_c + 2
        layout.observe(f"{name}.temperature_c", "°C", low, high)


@inlined
def _gains(house: Record, row: Row) -> Lanes:
    internal = value(house.internal_gains, row) * value(house.occupancy, row)
    return internal + value(house.solar_gains, row)


@inlined
def steady_heat(house: Record, row: Row) -> Lanes:
    """The heat, or minus the cold, that keeps the building at the edge of its band."""
    outdoor, gains = value(house.outdoor, row), _gains(house, row)
    heat = (value(house.low, row) - outdoor) * house.conductance - gains
    cooling = (outdoor - value(house.high, row)) * house.conductance + gains
    return clip(heat, 0.0, house.max_heat) - clip(cooling, 0.0, house.max_cooling)


@inlined
def apply_building(house: Record, row: Row) -> None:
    state = _at(row, house.slot)
    span = house.max_heat + house.max_cooling
    heat = project(row[house.setpoint], -house.max_cooling, house.max_heat, span)
    state.heat_kw, state.cooling_kw = max(0.0, heat), max(0.0, -heat)
    state.tank_gains_kw = 0.0
    row[house.zone] -= state.heat_kw
    row[house.cooling_zone] -= state.cooling_kw


@inlined
def settle_building(house: Record, row: Row, step_h: float) -> None:
    state = _at(row, house.slot)
    gains = (1 - row[house.vent_setpoint]) * _gains(house, row) + state.tank_gains_kw
    inflow = state.heat_kw - state.cooling_kw + gains
    settled = value(house.outdoor, row) + house.resistance * inflow
    temperature = settled + (state.temperature_c - settled) * house.keep
    low, high = value(house.low, row), value(house.high, row)
    outside = max(low - temperature, 0.0) + max(temperature - high, 0.0)
    degree_hours = outside * step_h * house.count * max(value(house.occupancy, row), 0.0)
    total = totals(row)
    total.stored_energy += house.value * house.capacitance * (state.temperature_c - temperature)
    total.discomfort_c_h += degree_hours
    total.discomfort += house.discomfort_cost * degree_hours
    state.temperature_c, state.gains_kw, state.low_c, state.high_c = temperature, gains, low, high


@inlined
def add_building_room(house: Record, row: Row, per_call_h: float) -> None:
    state, zone = _at(row, house.slot), zone_at(row, house.zone)
    kw_per_c = house.capacitance * per_call_h
    space = max(state.high_c - state.temperature_c, 0.0) * kw_per_c
    stock = max(state.temperature_c - state.low_c, 0.0) * kw_per_c
    zone.room_up_kw += min(space, house.max_heat - state.heat_kw)
    zone.room_down_kw += min(stock, state.heat_kw)
