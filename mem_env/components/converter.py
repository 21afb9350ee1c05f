"""Boilers, CHP units, heat pumps, chillers and generators."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from mem_env.components.base import Component, LoweringContext
from mem_env.components.registry import register
from mem_env.core.fields import (
    LimitKey,
    NonNegative,
    Positive,
    PositiveLimitKey,
    Signal,
    Table,
    WrongKeyError,
)
from mem_env.core.names import InputName, NodeName
from mem_env.primitives import (
    Converter,
    Outage,
    Primitive,
)
from mem_env.primitives.curve import Breakpoints, Curve, OutputTables


class Reverse(Table):
    """The cooling mode of a heat pump. Heating and cooling share the time of each step."""

    node: NodeName
    """The node it cools."""
    cop: Positive
    """Cold per unit of input at `rated_outdoor_c`."""
    rated_outdoor_c: float = 35.0
    """Outdoor temperature at which `cop` holds."""
    output_change_per_c: float = 0.0
    """Relative change of the cold output per °C above that."""


@register
class ConverterUnit(Curve, Component):
    """Off, or on its piecewise-linear curve. Its set-point is the first output listed.

    A set-point under half the minimum load means off.
    """

    type: Literal["converter"]
    input: InputName
    """The fuel or the node it draws from."""
    input_kw: Breakpoints
    """Breakpoints of the input, rising. The first is the minimum load."""
    output_kw: OutputTables
    """Output to each node at each breakpoint. With a valve: a row per breakpoint, a column per
    valve position."""
    discrete: bool = False
    """It runs at its breakpoints only, as a unit with fixed operating modes does."""
    max_output_kw: LimitKey | None = None
    """A cap on the first output. Under the minimum load it stops the unit, as an outage does."""
    initial_kw: NonNegative = 0.0
    """First output before the episode, with minimum times already served."""
    ramp_kw_per_h: PositiveLimitKey | None = None
    """Fastest change of the first output."""
    ramp_up_kw_per_h: PositiveLimitKey | None = None
    """Fastest rise, if not `ramp_kw_per_h`."""
    ramp_down_kw_per_h: PositiveLimitKey | None = None
    """Fastest fall, if not `ramp_kw_per_h`."""
    min_up_h: NonNegative = 0.0
    """Shortest run."""
    min_down_h: NonNegative = 0.0
    """Shortest rest."""
    max_starts_per_day: int | None = Field(default=None, ge=0)
    """Most starts in a day of standard time."""
    start_cost: NonNegative = 0.0
    """Cost per start."""
    stop_cost: NonNegative = 0.0
    """Cost per stop."""
    running_cost_per_h: NonNegative = 0.0
    """Cost per hour of running."""
    input_cost: NonNegative = 0.0
    """Maintenance per kWh of input."""
    quadratic_cost: NonNegative = 0.0
    """Cost per hour and (kW of first output)², taken along eight equal chords."""
    auto_start: bool = True
    """As a balancer it may start by itself. Otherwise it balances only while running."""
    outdoor_c: Signal | None = None
    """Outdoor temperature, for a COP that depends on it."""
    rated_outdoor_c: float = 7.0
    """Outdoor temperature at which `output_kw`, set-points and ramps hold."""
    output_change_per_c: float = 0.0
    """Relative change of all outputs per °C above that. They never fall under a tenth."""
    reverse: Reverse | None = None
    """Makes a heat pump reversible."""
    outage: Outage | None = None
    """Makes it fail at random."""

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        self.check_curve()
        return self

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        ramps = {
            key: self.ramp_kw_per_h if getattr(self, key) is None else getattr(self, key)
            for key in ("ramp_up_kw_per_h", "ramp_down_kw_per_h")
        }
        unit = Converter(name=name, **self.keys_for(Converter) | ramps)
        if self.reverse is None:
            return [unit]
        if not unit.is_plain:
            cause = (
                "needs a unit with one output on a straight line from 0, "
                "without ramps, minimum times, start costs or outages"
            )
            raise WrongKeyError("reverse", cause)
        cooling = {
            "name": f"{name}.reverse",
            "output_kw": {self.reverse.node: [0.0, self.reverse.cop * self.input_kw[-1]]},
            "rated_outdoor_c": self.reverse.rated_outdoor_c,
            "output_change_per_c": self.reverse.output_change_per_c,
            "max_output_kw": None,
            "initial_kw": 0.0,
            "second_mode_of": name,
        }
        return [unit, Converter(**dict(unit) | cooling)]
