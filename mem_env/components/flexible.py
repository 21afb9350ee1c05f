"""Demand that can be cut, or moved in time."""

from collections.abc import Sequence
from typing import Literal

from mem_env.components.base import LoweringContext, NodeComponent
from mem_env.components.registry import register
from mem_env.core.fields import (
    NonNegative,
    NonNegativeSignal,
    Positive,
    Share,
)
from mem_env.primitives import (
    CurtailableDemand,
    Primitive,
    ShiftableDemand,
)
from mem_env.primitives.flexible_demand import Utilities


class FlexibleLoad(NodeComponent):
    demand_kw: NonNegativeSignal
    """Demand when left alone."""
    utility_per_kwh: Utilities = [0.0]  # noqa: RUF012
    """Utility of equal slices of the demand, the most needed first. The last is cut first."""
    utility_weight: NonNegative = 1.0
    """λ: cost per unit of utility lost."""


@register
class Shiftable(FlexibleLoad):
    """What is put off is owed, and is served by the end of the day, or of the episode.

    Its set-point runs from −1 (put off all of the demand) through 0 to 1 (serve
    `max_extra_kw` on top). No more can be owed than the rest of the day can make up.
    """

    type: Literal["shiftable"]
    max_extra_kw: Positive
    """Most power served on top of the demand."""
    max_owed_kwh: NonNegative | None = None
    """Most energy put off at any time."""
    max_ahead_kwh: NonNegative = 0.0
    """Most energy served early. With 0, nothing is served before it is asked for."""
    value_per_kwh: NonNegative = 0.0
    """What owed energy will cost to serve. Each step costs this times the rise in it."""

    @property
    def owed_limit_kwh(self) -> float:
        return 24 * self.max_extra_kw if self.max_owed_kwh is None else self.max_owed_kwh

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        keys = self.keys_for(ShiftableDemand) | {"max_owed_kwh": self.owed_limit_kwh}
        return [ShiftableDemand(name=name, **keys)]


@register
class Curtailable(FlexibleLoad):
    """Its action is the share of the demand that is served."""

    type: Literal["curtailable"]
    min_share: Share = 0.0
    """Share of the demand that is always served."""

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        return [CurtailableDemand(name=name, **self.keys_for(CurtailableDemand))]
