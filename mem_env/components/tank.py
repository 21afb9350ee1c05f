"""A hot-water tank, described by temperatures. It runs on the physics of a store."""

import math
from typing import Literal, Self

from pydantic import model_validator

from mem_env.components.base import NodeDevice
from mem_env.components.storage import STATE, add_store
from mem_env.core.fields import NonNegative, Positive, WrongKeyError
from mem_env.core.layout import Layout

# A tank must be able to hold its limits in a building this cold, and this warm.
_ROOM_C = -20.0, 50.0


class Tank(NodeDevice):
    """T' = T∞ + (T − T∞)·exp(−Δt/RC), with T∞ = surroundings + R·charge.

    What it loses warms the building it stands in.
    """

    type: Literal["tank"]
    capacitance_kwh_per_c: Positive
    """C."""
    resistance_c_per_kw: Positive
    """R, of the insulation."""
    temperature_c: tuple[float, float]
    """Lowest and highest temperature."""
    initial_c: float | None = None
    """Temperature at the start of an episode; halfway between the limits if left out."""
    max_charge_kw: Positive
    """Charging limit."""
    max_discharge_kw: Positive
    """Discharging limit."""
    building: str | None = None
    """The building it stands in."""
    ambient_c: float = 20.0
    """Temperature around it, if it stands in no building."""
    value_per_kwh: NonNegative = 0.0
    """What stored heat is worth."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        low, high = self.temperature_c
        if low >= high:
            raise WrongKeyError("temperature_c", "give the lowest temperature, then the highest")
        if not low <= self.start_c <= high:
            raise WrongKeyError("initial_c", f"must lie between {low:g} and {high:g}")
        coldest, warmest = _ROOM_C if self.building else (self.ambient_c, self.ambient_c)
        if (low - coldest) / self.resistance_c_per_kw > self.max_charge_kw:
            raise WrongKeyError("max_charge_kw", f"cannot hold the tank at {low:g} °C. Raise it")
        if (warmest - high) / self.resistance_c_per_kw > self.max_discharge_kw:
            cause = f"cannot keep the tank under {high:g} °C. Raise it"
            raise WrongKeyError("max_discharge_kw", cause)
        return self

    @property
    def start_c(self) -> float:
        return sum(self.temperature_c) / 2 if self.initial_c is None else self.initial_c

    def balances(self) -> tuple[str, ...]:
        return (self.node,)

    def compile(self, name: str, layout: Layout) -> None:
        low, high = self.temperature_c
        capacitance = self.capacitance_kwh_per_c * self.count
        time_constant_h = self.resistance_c_per_kw * self.capacitance_kwh_per_c
        keep = math.exp(-layout.step_h / time_constant_h)
        leak_per_c = capacitance * (1 - keep)
        layout.state(
            name,
            STATE,
            report="energy_kwh charge_kw temperature_c",
            energy_kwh=capacitance * (self.start_c - low),
            temperature_c=self.start_c,
        )
        layout.observe(f"{name}.temperature_c", "°C", low, high)
        if self.building:
            room = layout.slots[f"{self.building}.temperature_c"]
            gains = layout.slots[f"{self.building}.tank_gains_kw"]
        else:
            room = layout.slot(f"{name}.ambient_c", self.ambient_c)
            gains = layout.slot(f"{name}.summed_losses_kw")
        add_store(
            layout,
            name,
            self.node,
            max_charge=self.max_charge_kw * self.count,
            max_discharge=self.max_discharge_kw * self.count,
            gain_in=time_constant_h * (1 - keep),
            gain_out=time_constant_h * (1 - keep),
            keep=keep,
            leak=leak_per_c * low,
            leak_per_c=leak_per_c,
            max_kwh=capacitance * (high - low),
            value=self.value_per_kwh,
            room_in=1.0,
            room_out=1.0,
            is_tank=True,
            base_c=low,
            c_per_kwh=1 / capacitance,
            room_temperature=room,
            room_gains=gains,
        )
