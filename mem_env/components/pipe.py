"""A pipe that carries heat or cold one way."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from mem_env.components.base import Component, LoweringContext
from mem_env.components.registry import register
from mem_env.core.fields import (
    Efficiency,
    NonNegative,
    PositiveLimitKey,
    Signal,
    WrongKeyError,
)
from mem_env.core.names import NodeName
from mem_env.primitives import (
    Converter,
    Demand,
    Primitive,
)


@register
class Pipe(Component):
    """Delivered = `efficiency` × taken, and `length_km` × `loss_kw_per_km` is always lost.

    It carries what its far node lacks. Controlled pipes from one node to several let a unit
    serve several zones.
    """

    type: Literal["pipe"]
    source: NodeName = Field(alias="from")
    """The node it takes from."""
    to: NodeName
    """The node it delivers to."""
    max_kw: PositiveLimitKey
    """Most power delivered."""
    efficiency: Efficiency = 1.0
    """For losses that follow the load."""
    length_km: NonNegative = 0.0
    """For losses that follow the length."""
    loss_kw_per_km: NonNegative = 0.0
    """Constant loss per km, drawn from the near node."""
    controlled: bool = False
    """Its flow is an action, and it balances the far node only if that node lists it."""

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        if (most := context.range_of(self.max_kw)[1]) <= 0:
            raise WrongKeyError("max_kw", "is never above 0. Check the series")
        link = Converter(
            name=name,
            input=self.source,
            input_kw=[0, most / self.efficiency],
            output_kw={self.to: [0, most]},
            max_output_kw=self.max_kw if isinstance(self.max_kw, Signal) else None,
            controlled=self.controlled,
            is_link=True,
        )
        if not (loss_kw := self.length_km * self.loss_kw_per_km):
            return [link]
        loss = Demand(
            name=f"{name}.standing_loss", node=self.source, demand_kw=loss_kw, is_loss=True
        )
        return [link, loss]
