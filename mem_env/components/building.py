"""A building as one thermal resistance and one capacitance."""

from collections.abc import Sequence
from typing import Literal, Self

from mem_env.components.base import LoweringContext, NodeComponent
from mem_env.components.registry import register
from mem_env.core.fields import (
    NonNegative,
    NonNegativeSignal,
    Positive,
    Signal,
    constant,
)
from mem_env.core.names import NodeName
from mem_env.primitives import (
    Primitive,
    ThermalMass,
)


@register
class Building(NodeComponent):
    """T' = T∞ + (T − T∞)·exp(−Δt/RC), with T∞ = outdoor + R·(heat − cooling + gains)."""

    type: Literal["building"]
    resistance_c_per_kw: Positive
    """R."""
    capacitance_kwh_per_c: Positive
    """C."""
    max_heat_kw: NonNegative
    """Most heat it can take from `node`."""
    cooling_node: NodeName | None = None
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
    """Indoor temperature at the start of an episode. Left out, and with `starts_empty`: the lower
    end of the band if it only heats, and the upper if it only cools."""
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

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        keys = self.keys_for(ThermalMass)
        if context.starts_empty and "initial_c" not in self.model_fields_set:
            low, high = map(context.range_of, self.comfort_c)
            if not self.max_cooling_kw:
                keys["initial_c"] = low[1]
            elif not self.max_heat_kw:
                keys["initial_c"] = high[0]
        return [ThermalMass(name=name, **keys)]

    def varied(self, change: float) -> Self:
        resistance = self.resistance_c_per_kw * (1 + change)
        return self.model_copy(update={"resistance_c_per_kw": resistance})
