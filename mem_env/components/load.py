"""Demand that must be served."""

import math
from collections.abc import Sequence
from typing import Literal

from mem_env.components.base import LoweringContext, NodeComponent
from mem_env.components.registry import register
from mem_env.core.fields import (
    Efficiency,
    NonNegativeSignal,
    Share,
)
from mem_env.primitives import (
    Demand,
    Primitive,
)


@register
class Load(NodeComponent):
    """Critical demand. What cannot be supplied counts as unserved at the node."""

    type: Literal["load"]
    demand_kw: NonNegativeSignal
    """Demand."""
    power_factor: Efficiency = 1.0
    """Lagging power factor. It matters on an AC network only."""
    critical_share: Share = 1.0
    """The part of it that remains in an outage of the grid. The rest is off, at no cost."""

    @property
    def kvar_per_kw(self) -> float:
        return math.tan(math.acos(self.power_factor))

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        return [Demand(name=name, **self.keys_for(Demand))]
