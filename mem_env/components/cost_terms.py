"""Costs and soft limits on any flow of the site."""

from collections.abc import Sequence
from typing import Literal

from mem_env.components.base import Component, LoweringContext
from mem_env.components.registry import register
from mem_env.core.fields import (
    NonNegative,
    NonNegativeSignal,
    Signal,
    constant,
)
from mem_env.primitives import (
    LinearCost,
    PeakCost,
    Primitive,
    SoftLimit,
)
from mem_env.primitives.cost_terms import CostItem, Flow


class FlowTerm(Component):
    flow: Flow
    """An entry of the ledger, such as `"grid.import_kw"`, or a table of weights by entry."""


@register
class FlowCost(FlowTerm):
    """Each step costs price × flow × Δt."""

    type: Literal["flow_cost"]
    price: Signal
    """Per kWh, for a flow in kW. A negative one pays."""
    item: CostItem = "other"
    """The cost item that it is booked under."""

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        return [LinearCost(name=name, **self.keys_for(LinearCost))]


@register
class FlowLimit(FlowTerm):
    """Each step costs price × Δt × how far the flow lies outside the limits."""

    type: Literal["flow_limit"]
    low: Signal | None = None
    """The least that is free of cost, in the flow's unit."""
    high: Signal | None = None
    """The most that is free of cost."""
    price: NonNegativeSignal
    """Per kWh outside, for a flow in kW. For any other, per unit and hour."""
    item: CostItem = "soft_limit"
    """The cost item that it is booked under."""

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        return [SoftLimit(name=name, **self.keys_for(SoftLimit))]


@register
class PeakCharge(FlowTerm):
    """Each rise of the flow's peak in an episode is charged in full when it happens."""

    type: Literal["peak_charge"]
    cost_per_kw: NonNegative
    """Price of the peak."""
    initial_peak_kw: NonNegative = 0.0
    """The peak that is already paid for."""
    counts: Signal = constant(1)
    """Only steps in which this is 1 can raise the peak."""
    resets: Signal = constant(0)
    """A step in which this is 1 begins a new billing period."""

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        keys = {"price": self.cost_per_kw, "initial_peak": self.initial_peak_kw}
        return [PeakCost(name=name, **self.keys_for(PeakCost), **keys)]
