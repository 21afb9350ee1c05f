"""A pipe that carries heat or cold one way. It runs on the physics of a converter."""

from typing import Literal

from pydantic import Field

from mem_env.components.base import Device
from mem_env.components.converter import Converter
from mem_env.components.load import add_fixed_draw
from mem_env.core.fields import Efficiency, NonNegative, Positive
from mem_env.core.layout import Layout


class Pipe(Device):
    """Delivered = `efficiency` × taken, and `length_km` × `loss_kw_per_km` is always lost.

    It carries what its far node lacks. Controlled pipes from one node to several let a unit
    serve several zones.
    """

    type: Literal["pipe"]
    source: str = Field(alias="from")
    """The node it takes from."""
    to: str
    """The node it delivers to."""
    max_kw: Positive
    """Most power delivered."""
    efficiency: Efficiency = 1.0
    """For losses that follow the load."""
    length_km: NonNegative = 0.0
    """For losses that follow the length."""
    loss_kw_per_km: NonNegative = 0.0
    """Constant loss per km, drawn from the near node."""
    controlled: bool = False
    """Its flow is an action, and it balances the far node only if that node lists it."""

    @property
    def standing_loss_kw(self) -> float:
        return self.length_km * self.loss_kw_per_km

    def as_converter(self) -> Converter:
        return Converter(
            type="converter",
            count=self.count,
            input=self.source,
            input_kw=[0, self.max_kw / self.efficiency],
            output_kw={self.to: [0, self.max_kw]},
        )

    def connections(self) -> dict[str, str]:
        return {"from": self.source, "to": self.to}

    def balances(self) -> tuple[str, ...]:
        return (self.to,)

    def compile(self, name: str, layout: Layout) -> None:
        self.as_converter().add_record(name, name, layout, has_action=self.controlled)
        if self.standing_loss_kw:
            loss = layout.signal(self.standing_loss_kw, self.count)
            add_fixed_draw(layout, name, "standing_loss_kw", self.source, loss)
