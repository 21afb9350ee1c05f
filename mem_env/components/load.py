"""Demand that must be served."""

import math
from typing import Literal

from mem_env.components.base import NodeDevice
from mem_env.core.fields import Efficiency, NonNegativeSignal
from mem_env.core.lanes import Row
from mem_env.core.layout import Layout
from mem_env.core.records import Record, inlined, parameters, value

LOAD = parameters(indices="slot zone", signals="demand")


class Load(NodeDevice):
    """Critical demand. What cannot be supplied counts as unserved at the node."""

    type: Literal["load"]
    demand_kw: NonNegativeSignal
    """Demand."""
    power_factor: Efficiency = 1.0
    """Lagging power factor. It matters on an AC network only."""

    @property
    def kvar_per_kw(self) -> float:
        return math.tan(math.acos(self.power_factor))

    def compile(self, name: str, layout: Layout) -> None:
        demand = layout.signal(self.demand_kw, self.count)
        add_fixed_draw(layout, name, "demand_kw", self.node, demand, self.kvar_per_kw)


def add_fixed_draw(
    layout: Layout,
    name: str,
    field: str,
    node: str,
    demand: tuple[int, float],
    kvar_per_kw: float = 0.0,
) -> None:
    slot = layout.reported[f"{name}.{field}"] = layout.slot(f"{name}.{field}")
    layout.port(name, node, f"{name}.{field}", -1, kvar_per_kw)
    layout.add(LOAD, slot=slot, zone=layout.zone(node), demand=demand)


@inlined
def apply_load(load: Record, row: Row) -> None:
    row[load.slot] = value(load.demand, row)
    row[load.zone] -= row[load.slot]
