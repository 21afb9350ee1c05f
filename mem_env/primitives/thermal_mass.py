"""A space as one thermal resistance and one capacitance."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from mem_env.core.actions import ActionEntry
from mem_env.core.fields import (
    Evaluator,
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
from mem_env.core.names import NodeName
from mem_env.core.observations import ObservationEntry
from mem_env.core.records import (
    ROUNDING,
    Parameters,
    SignalSlot,
    State,
    clip,
    inlined,
    project,
    value,
)
from mem_env.primitives.base import Port, PowerRange, Primitive, Stock


class ThermalMassParameters(Parameters):
    slot: int
    zone: int
    cooling_zone: int
    setpoint: int
    vent_setpoint: int
    resistance: float
    conductance: float
    capacitance: float
    keep: float
    """exp(−Δt/RC)."""
    kw_per_c: float
    """The inflow that makes it a degree warmer at the end of a step."""
    has_thermostat: bool
    max_heat: float
    max_cooling: float
    span: float
    """The size that rounding is measured against."""
    discomfort_cost: float
    value: float
    count: float
    outdoor: SignalSlot
    low: SignalSlot
    high: SignalSlot
    occupancy: SignalSlot
    internal_gains: SignalSlot
    solar_gains: SignalSlot


class ThermalMassState(State):
    temperature_c: Lanes = 0.0
    heat_kw: Lanes = 0.0
    cooling_kw: Lanes = 0.0
    gains_kw: Lanes = 0.0
    low_c: Lanes = 0.0
    high_c: Lanes = 0.0
    tank_gains_kw: Lanes = 0.0


thermal_mass_at = ThermalMassState.reader()


class ThermalMass(Primitive):
    """T' = T∞ + (T − T∞)·exp(−Δt/RC), with T∞ = outdoor + R·(heat − cooling + gains).

    Its set-point `heat_kw` cools if it is negative.
    """

    node: NodeName
    """The node it takes heat from."""
    resistance_c_per_kw: Positive
    """R."""
    capacitance_kwh_per_c: Positive
    """C."""
    max_heat_kw: NonNegative
    """Most heat it can take."""
    cooling_node: NodeName | None = None
    """The node it takes cold from."""
    max_cooling_kw: NonNegative = 0.0
    """Most cold it can take."""
    outdoor_c: Signal
    """Temperature around it."""
    comfort_c: tuple[Signal, Signal]
    """Lower and upper end of the comfort band."""
    discomfort_cost: NonNegative
    """Cost per °C·h outside the band at the end of a step, times the occupancy and `count`."""
    initial_c: float = 21.0
    """Temperature at the start of an episode."""
    occupancy: NonNegativeSignal = constant(1)
    """Share of the time, or of the units, that is occupied."""
    internal_gains_kw: NonNegativeSignal = constant(0)
    """Heat from people and appliances at full occupancy."""
    irradiance_kw_per_m2: NonNegativeSignal = constant(0)
    """Solar irradiance."""
    solar_aperture_m2: NonNegative = 0.0
    """Solar gains per unit of irradiance."""
    venting: bool = False
    """Adds the set-point `vent`: the share of internal and solar gains that is let out."""
    value_per_kwh: NonNegative = 0.0
    """What heat in the fabric is worth. Each step costs this × C × the fall in temperature."""
    has_thermostat: bool = False
    """Set-points are moved as far as is needed to keep the band. The scenario fills this in from
    its key `building_action`."""
    count: int = Field(default=1, ge=1)
    """The number of homes that it stands for. Each counts its own discomfort."""

    is_demand = True
    extensive = (
        "capacitance_kwh_per_c",
        "max_heat_kw",
        "max_cooling_kw",
        "internal_gains_kw",
        "solar_aperture_m2",
        "count",
    )

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        low, high = self.comfort_c
        if low.series is None and high.series is None and low.scale > high.scale:
            raise WrongKeyError("comfort_c", "give the lower temperature first")
        if self.max_cooling_kw and not self.cooling_node:
            raise WrongKeyError("max_cooling_kw", "needs a cooling_node")
        return self

    @property
    def time_constant_h(self) -> float:
        """RC."""
        return self.resistance_c_per_kw * self.capacitance_kwh_per_c

    def times(self, count: int) -> Self:
        resistance = self.resistance_c_per_kw / count
        return super().times(count).model_copy(update={"resistance_c_per_kw": resistance})

    def ports(self) -> list[Port]:
        ports = [Port(self.node, f"{self.name}.heat_kw", -1)]
        if self.cooling_node:
            ports.append(Port(self.cooling_node, f"{self.name}.cooling_kw", -1))
        return ports

    def flows(self) -> list[str]:
        return [*super().flows(), f"{self.name}.temperature_c"]

    def actions(self) -> list[ActionEntry]:
        coldest = -self.max_cooling_kw or 0.0
        entries = [ActionEntry.between(f"{self.name}.heat_kw", "kW", coldest, self.max_heat_kw)]
        if self.venting:
            entries.append(ActionEntry.between(f"{self.name}.vent", "1", 0, 1))
        return entries

    def observations(self, step_h: float) -> list[ObservationEntry]:
        low, high = (end.scale for end in self.comfort_c)
        if any(end.series for end in self.comfort_c) or low == high:
            low = self.initial_c - 2
            high = self.initial_c + 2
        return [ObservationEntry.between(f"{self.name}.temperature_c", "°C", low, high)]

    def ratings(self, of: Evaluator) -> dict[str, PowerRange]:
        ratings = {self.node: PowerRange(self.max_heat_kw, 0.0)}
        if self.cooling_node:
            heat_kw = self.max_heat_kw * (self.cooling_node == self.node)
            ratings[self.cooling_node] = PowerRange(max(self.max_cooling_kw, heat_kw), 0.0)
        return ratings

    def free_gains_kw(self, of: Evaluator) -> Any:
        """Internal and solar gains before any venting, with signals evaluated by `of`."""
        internal = of(self.internal_gains_kw) * of(self.occupancy)
        return internal + self.solar_aperture_m2 * of(self.irradiance_kw_per_m2)

    def steady_heat_kw(self, of: Evaluator, temperature_c: Any) -> Any:
        """The heat, or minus the cold, that holds `temperature_c`, whatever its ratings."""
        loss = (temperature_c - of(self.outdoor_c)) / self.resistance_c_per_kw
        return loss - self.free_gains_kw(of)

    def expected_draw(self, of: Evaluator) -> dict[str, Any]:
        """What holds it at the nearer edge of its band."""
        least, most = (self.steady_heat_kw(of, of(end)) for end in self.comfort_c)
        draws = {self.node: np.clip(least, 0, self.max_heat_kw)}
        if self.cooling_node:
            cold = np.clip(-most, 0, self.max_cooling_kw)
            draws[self.cooling_node] = draws.get(self.cooling_node, 0.0) + cold
        return draws

    def stock(self) -> Stock:
        per_c = self.value_per_kwh * self.capacitance_kwh_per_c
        return Stock(f"{self.name}.temperature_c", self.initial_c, per_c)

    def stored_kwh(self, state: Mapping[str, Any]) -> Any:
        """Counted from the temperature at which an episode starts."""
        return self.capacitance_kwh_per_c * (state[f"{self.name}.temperature_c"] - self.initial_c)

    def compile(self, layout: Layout) -> None:
        state = ThermalMassState(temperature_c=self.initial_c)
        keep = math.exp(-layout.step_h / self.time_constant_h)
        record = ThermalMassParameters(
            slot=layout.state(self.name, state, report=state.names[:-1]),
            zone=layout.zone(self.node),
            cooling_zone=layout.zone(self.cooling_node or self.node),
            setpoint=layout.setpoint(f"{self.name}.heat_kw"),
            vent_setpoint=layout.setpoint(f"{self.name}.vent"),
            resistance=self.resistance_c_per_kw,
            conductance=1 / self.resistance_c_per_kw,
            capacitance=self.capacitance_kwh_per_c,
            keep=keep,
            kw_per_c=1 / (self.resistance_c_per_kw * max(1 - keep, ROUNDING**2)),
            has_thermostat=self.has_thermostat,
            max_heat=self.max_heat_kw,
            max_cooling=self.max_cooling_kw,
            span=self.max_heat_kw + self.max_cooling_kw,
            discomfort_cost=self.discomfort_cost,
            value=self.value_per_kwh,
            count=self.count,
            outdoor=layout.signal(self.outdoor_c),
            low=layout.signal(self.comfort_c[0]),
            high=layout.signal(self.comfort_c[1]),
            occupancy=layout.signal(self.occupancy),
            internal_gains=layout.signal(self.internal_gains_kw),
            solar_gains=layout.signal(self.irradiance_kw_per_m2, self.solar_aperture_m2),
        )
        layout.add(record, self.name)


@inlined
def free_gains(mass: ThermalMassParameters, row: Row) -> Lanes:
    internal = value(mass.internal_gains, row) * value(mass.occupancy, row)
    return internal + value(mass.solar_gains, row)


@inlined
def steady_heat(mass: ThermalMassParameters, row: Row) -> Lanes:
    """The heat, or minus the cold, that keeps it at the edge of its band."""
    outdoor = value(mass.outdoor, row)
    gains = free_gains(mass, row)
    heat = (value(mass.low, row) - outdoor) * mass.conductance - gains
    cooling = (outdoor - value(mass.high, row)) * mass.conductance + gains
    return clip(heat, 0.0, mass.max_heat) - clip(cooling, 0.0, mass.max_cooling)


@inlined
def apply_thermal_mass(mass: ThermalMassParameters, row: Row) -> None:
    state = thermal_mass_at(row, mass.slot)
    heat = project(row[mass.setpoint], -mass.max_cooling, mass.max_heat, mass.span)
    state.heat_kw = max(0.0, heat)
    state.cooling_kw = max(0.0, -heat)
    state.tank_gains_kw = 0.0
    row[mass.zone] -= state.heat_kw
    row[mass.cooling_zone] -= state.cooling_kw


@inlined
def settle_thermal_mass(mass: ThermalMassParameters, row: Row, step_h: float) -> None:
    state = thermal_mass_at(row, mass.slot)
    state.gains_kw = (1 - row[mass.vent_setpoint]) * free_gains(mass, row) + state.tank_gains_kw
    inflow = state.heat_kw - state.cooling_kw + state.gains_kw
    settled = value(mass.outdoor, row) + mass.resistance * inflow
    temperature = settled + (state.temperature_c - settled) * mass.keep
    state.low_c = value(mass.low, row)
    state.high_c = value(mass.high, row)
    outside = max(state.low_c - temperature, 0.0) + max(temperature - state.high_c, 0.0)
    degree_hours = outside * step_h * mass.count * max(value(mass.occupancy, row), 0.0)
    total = totals(row)
    total.stored_energy += mass.value * mass.capacitance * (state.temperature_c - temperature)
    total.discomfort_c_h += degree_hours
    total.discomfort += mass.discomfort_cost * degree_hours
    state.temperature_c = temperature


@inlined
def add_thermal_mass_flexibility(mass: ThermalMassParameters, row: Row, per_call_h: float) -> None:
    state = thermal_mass_at(row, mass.slot)
    zone = zone_at(row, mass.zone)
    kw_per_c = mass.capacitance * per_call_h
    space = max(state.high_c - state.temperature_c, 0.0) * kw_per_c
    stock = max(state.temperature_c - state.low_c, 0.0) * kw_per_c
    zone.upward_flexibility_kw += min(space, mass.max_heat - state.heat_kw)
    zone.downward_flexibility_kw += min(stock, state.heat_kw)
