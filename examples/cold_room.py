"""A component of your own: a cold room with its compressor, and a rule against night-time noise.

Add this to a site's file:

    [devices.store]
    type = "cold_room"
    node = "power"
    cold_node = "cold"
    compressor_kw = 4
    heat_leak_kw = 5
    capacity_kwh = 30

and run, in this folder: mem-bench run --plugin cold_room --scenario SITE.toml
"""

from typing import Literal

from pydantic import NonNegativeFloat, PositiveFloat

from mem_env.components import Component, LoweringContext, NodeName, WrongKeyError, register
from mem_env.primitives import Converter, Demand, Primitive, Signal, SoftLimit, Storage


@register
class ColdRoom(Component):
    """The goods can be cooled below their limit, and so store cold."""

    type: Literal["cold_room"]
    node: NodeName
    """The node that the compressor draws power from."""
    cold_node: NodeName
    """The node that stands for the room."""
    compressor_kw: PositiveFloat
    cop: PositiveFloat = 3.0
    heat_leak_kw: Signal
    """A number, or the name of a series."""
    capacity_kwh: NonNegativeFloat
    quiet_kw: Signal | None = None
    """The most power that the neighbours put up with."""
    noise_cost: NonNegativeFloat = 1.0
    """Per kWh above that."""

    def lower(self, name: str, context: LoweringContext) -> list[Primitive]:
        if context.carriers[self.cold_node] != "cold":
            raise WrongKeyError("cold_node", 'must be a node with carrier = "cold"')
        cold_kw = self.cop * self.compressor_kw
        curve = {"input_kw": [0, self.compressor_kw], "output_kw": {self.cold_node: [0, cold_kw]}}
        sizes = {
            "capacity_kwh": self.capacity_kwh,
            "max_charge_kw": cold_kw,
            "max_discharge_kw": cold_kw,
        }
        parts = [
            Converter(name=name, input=self.node, **curve),
            Demand(name=f"{name}.leak", node=self.cold_node, demand_kw=self.heat_leak_kw),
            Storage(name=f"{name}.goods", node=self.cold_node, initial_kwh=0, **sizes),
        ]
        if self.quiet_kw:
            limit = {"high": self.quiet_kw, "price": self.noise_cost}
            parts.append(SoftLimit(name=f"{name}.noise", flow=f"{name}.input_kw", **limit))
        return parts
