"""A connection to an outside network, for power or for heat."""

import math
from collections.abc import Sequence
from typing import Literal

from mem_env.components.base import LoweringContext, NodeComponent
from mem_env.components.registry import register
from mem_env.components.scheduled_outages import Periods, ScheduledOutages
from mem_env.core.fields import (
    NonNegativeSignal,
    OpenLimitKey,
    Signal,
    constant,
)
from mem_env.primitives import (
    GridExchange,
    Outage,
    Primitive,
)


@register
class Grid(NodeComponent):
    """Takes what is left over at its node. Imports cost price + fee; exports earn the price.

    It has an action only if another balancer is listed before it, since a planned exchange
    could otherwise not be told from a deviation.
    """

    type: Literal["grid"]
    price: Signal
    """Price per kWh."""
    export_price: Signal | None = None
    """What exports earn per kWh, if not `price`."""
    import_fee: NonNegativeSignal = constant(0)
    """Network charges and taxes per kWh imported."""
    max_import_kw: OpenLimitKey = math.inf
    """Import limit. Without one, or with `inf`, the grid gives whatever is needed."""
    max_export_kw: OpenLimitKey = 0.0
    """Export limit. With `inf` the grid takes whatever is left over."""
    carbon_kg_per_kwh: NonNegativeSignal = constant(0)
    """CO₂ per kWh imported. Exports earn no credit."""
    outage: Outage | None = None
    """Random outages, in which nothing is imported or exported. None is known before it starts."""
    scheduled_outages: Periods = []  # noqa: RUF012
    """Outages that are known in advance, each as [start, end]. They take each step they touch."""

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        keys = self.keys_for(GridExchange)
        if "carbon_kg_per_kwh" not in self.model_fields_set:
            keys["carbon_kg_per_kwh"] = None
        if self.scheduled_outages:
            rule = ScheduledOutages(periods=self.scheduled_outages)
            keys["scheduled_outage"] = context.add_series(
                f"{name}.scheduled_outage", rule, observed_leads_h=(0, 1, 2, 4, 8, 16)
            )
        return [GridExchange(name=name, **keys)]
