"""Demand that must be served."""

import math
from typing import Any

import numpy as np

from mem_env.core.fields import Efficiency, Evaluator, NonNegativeSignal, Share
from mem_env.core.lanes import Row
from mem_env.core.layout import Layout
from mem_env.core.ledger import zone_at
from mem_env.core.names import NodeName
from mem_env.core.records import Parameters, SignalSlot, inlined, value
from mem_env.primitives.base import Port, PowerRange, Primitive


class DemandParameters(Parameters):
    slot: int
    zone: int
    demand: SignalSlot
    shed_share: float


class Demand(Primitive):
    """A fixed draw. What cannot be supplied counts as unserved at the node."""

    node: NodeName
    """The node it draws from."""
    demand_kw: NonNegativeSignal
    """The draw."""
    power_factor: Efficiency = 1.0
    """Lagging power factor. It matters on an AC network only."""
    critical_share: Share = 1.0
    """The part of it that remains while its zone's grid is out."""
    is_loss: bool = False
    """It is a loss of its device, and serves nobody. The ledger then has it as `NAME_kw`."""

    is_demand = True
    extensive = ("demand_kw",)

    @property
    def kvar_per_kw(self) -> float:
        """Reactive power per unit of active power."""
        return math.tan(math.acos(self.power_factor))

    def ports(self) -> list[Port]:
        entry = f"{self.name}_kw" if self.is_loss else f"{self.name}.demand_kw"
        return [Port(self.node, entry, -1, self.kvar_per_kw)]

    def ratings(self, of: Evaluator) -> dict[str, PowerRange]:
        demand = of(self.demand_kw)
        return {self.node: PowerRange(np.maximum(demand, 0), np.maximum(-demand, 0))}

    def expected_draw(self, of: Evaluator) -> dict[str, Any]:
        return {self.node: of(self.demand_kw)}

    def compile(self, layout: Layout) -> None:
        layout.add(
            DemandParameters(
                slot=layout.report(self.ports()[0].entry),
                zone=layout.zone(self.node),
                demand=layout.signal(self.demand_kw),
                shed_share=1 - self.critical_share,
            )
        )


@inlined
def apply_demand(load: DemandParameters, row: Row) -> None:
    row[load.slot] = value(load.demand, row)
    if load.shed_share:
        row[load.slot] *= 1 - load.shed_share * zone_at(row, load.zone).is_islanded
    row[load.zone] -= row[load.slot]
