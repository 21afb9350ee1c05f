"""PV, wind and solar thermal plants."""

from collections.abc import Sequence
from typing import Literal

from mem_env.components.base import LoweringContext, NodeComponent
from mem_env.components.registry import register
from mem_env.core.fields import (
    NonNegative,
    NonNegativeSignal,
)
from mem_env.primitives import (
    Primitive,
    Source,
)


@register
class Renewable(NodeComponent):
    """Any output up to capacity × profile. Its action is the share of that to use."""

    type: Literal["renewable"]
    capacity_kw: NonNegative
    """Installed capacity."""
    profile: NonNegativeSignal
    """Available output per unit of capacity. Negative values count as 0."""
    curtailment_cost: NonNegative = 0.0
    """Cost per kWh that was available and not used."""

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        return [Source(name=name, **self.keys_for(Source))]
