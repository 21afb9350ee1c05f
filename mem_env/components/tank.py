"""A tank of hot or chilled water: a store that is described by temperatures."""

from collections.abc import Sequence
from typing import Literal

from mem_env.components.base import LoweringContext, NodeComponent
from mem_env.components.registry import register
from mem_env.core.fields import (
    Limit,
    NonNegative,
    NumberOrSignal,
    Positive,
    PositiveLimitKey,
    Signal,
    WrongKeyError,
)
from mem_env.core.names import DeviceName
from mem_env.primitives import (
    Primitive,
    Storage,
    Thermal,
)

# A tank must be able to hold its limits in a building this cold, and this warm.
_ROOM_C = -20.0, 50.0


@register
class Tank(NodeComponent):
    """T' = T∞ + (T − T∞)·exp(−Δt/RC), with T∞ = surroundings + R·charge.

    On a cold node, charging cools it: T∞ = surroundings − R·charge. What it loses goes to the
    building it stands in.
    """

    type: Literal["tank"]
    capacitance_kwh_per_c: Positive
    """C."""
    resistance_c_per_kw: Positive
    """R, of the insulation."""
    temperature_c: tuple[NumberOrSignal, NumberOrSignal]
    """Lowest and highest temperature."""
    initial_c: float | None = None
    """Temperature at the start of an episode. Left out: halfway between the limits, or with
    `starts_empty` the one at which it holds nothing."""
    max_charge_kw: PositiveLimitKey
    """Charging limit."""
    max_discharge_kw: PositiveLimitKey
    """Discharging limit."""
    building: DeviceName | None = None
    """The building it stands in."""
    ambient_c: float = 20.0
    """Temperature around it, if it stands in no building."""
    value_per_kwh: NonNegative = 0.0
    """What stored heat or cold is worth."""

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        holds_cold = context.carriers[self.node] == "cold"
        low, high = map(context.range_of, self.temperature_c)
        if low[0] >= high[1]:
            raise WrongKeyError("temperature_c", "give the lowest temperature, then the highest")
        start_c = (low[1] + high[0]) / 2
        if self.initial_c is not None:
            start_c = self.initial_c
        elif context.starts_empty:
            start_c = max(high[0], start_c) if holds_cold else min(low[1], start_c)
        if not low[0] <= start_c <= high[1]:
            raise WrongKeyError("initial_c", f"must lie between {low[0]:g} and {high[1]:g}")
        self._check_powers(low[0], high[1], holds_cold, context)
        thermal = Thermal(
            capacitance_kwh_per_c=self.capacitance_kwh_per_c,
            resistance_c_per_kw=self.resistance_c_per_kw,
            empty_c=high[1] if holds_cold else low[0],
            holds_cold=holds_cold,
            building=self.building,
            ambient_c=self.ambient_c,
        )
        empty, full = self.temperature_c[::-1] if holds_cold else self.temperature_c
        store = Storage(
            name=name,
            min_kwh=_energy_at(empty, thermal),
            capacity_kwh=_energy_at(full, thermal),
            initial_kwh=_energy_at(start_c, thermal).most,
            thermal=thermal,
            **self.keys_for(Storage),
        )
        return [store]

    def _check_powers(
        self, low: float, high: float, holds_cold: bool, context: LoweringContext
    ) -> None:
        coldest, warmest = _ROOM_C if self.building else (self.ambient_c, self.ambient_c)
        keys = "max_charge_kw", "max_discharge_kw"
        warms, cools = keys[::-1] if holds_cold else keys
        if (low - coldest) / self.resistance_c_per_kw > context.range_of(getattr(self, warms))[1]:
            raise WrongKeyError(warms, f"cannot hold the tank at {low:g} °C. Raise it")
        if (warmest - high) / self.resistance_c_per_kw > context.range_of(getattr(self, cools))[1]:
            raise WrongKeyError(cools, f"cannot keep the tank under {high:g} °C. Raise it")


def _energy_at(temperature: float | Signal, thermal: Thermal) -> Limit:
    if isinstance(temperature, Signal):
        scale = thermal.kwh_per_c * temperature.scale
        offset = -thermal.kwh_per_c * thermal.empty_c
        return Limit(series=temperature.series, scale=scale, offset=offset)
    return Limit(scale=abs(thermal.kwh_per_c * (temperature - thermal.empty_c)))
