"""Costs on named flows: linear, on the peak, and outside a soft limit.

A flow is an entry of the ledger that a primitive offers, such as `grid.import_kw`,
`battery.energy_kwh` or `flow.DEVICE.NODE`, or a weighted sum of them.
"""

import math
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from mem_env.core.fields import NonNegative, NonNegativeSignal, Signal, WrongKeyError, constant
from mem_env.core.lanes import Lanes, Row, where
from mem_env.core.layout import Layout
from mem_env.core.ledger import COST_ITEMS, TOTALS_SLOT
from mem_env.core.names import FlowName
from mem_env.core.observations import ObservationEntry
from mem_env.core.records import (
    ONE_SLOT,
    Parameters,
    Records,
    SignalSlot,
    State,
    inlined,
    value,
)
from mem_env.errors import suggest
from mem_env.primitives.base import Primitive

LINEAR, SOFT_LIMIT, PEAK = range(3)
_UNITS = {"kw": "kW", "kwh": "kWh", "c": "°C"}


def _known_item(item: str) -> str:
    if item not in COST_ITEMS:
        raise ValueError(f"there is no cost item {item!r}. {suggest(item, COST_ITEMS)}")
    return item


def _as_weights(flow: Any) -> Any:
    """TOML reads `{ grid.import_kw = 1 }` as a table within a table."""
    if not isinstance(flow, dict):
        return {flow: 1.0} if isinstance(flow, str) else flow
    weights: dict[str, Any] = {}
    for name, weight in flow.items():
        if isinstance(weight, dict):
            weights |= {f"{name}.{rest}": each for rest, each in _as_weights(weight).items()}
        else:
            weights[name] = weight
    return weights


_WEIGHTS = {"type": "object"}
Flow = Annotated[
    dict[FlowName, float],
    Field(min_length=1),
    BeforeValidator(_as_weights),
    WithJsonSchema({"anyOf": [{"type": "string"}, _WEIGHTS]}),
]
CostItem = Annotated[str, AfterValidator(_known_item)]


class Summand(Parameters):
    slot: int
    weight: float


class TermParameters(Parameters):
    """The three kinds share one class, because each array in a call to the kernel takes time."""

    kind: int
    slot: int
    item_slot: int
    first_summand: int
    end_summand: int
    price: SignalSlot
    low: SignalSlot = SignalSlot(ONE_SLOT, -math.inf)
    high: SignalSlot = SignalSlot(ONE_SLOT, math.inf)
    counts: SignalSlot = SignalSlot()
    resets: SignalSlot = SignalSlot()


class TermState(State):
    flow: Lanes = 0.0
    cost: Lanes = 0.0
    peak: Lanes = 0.0


_at = TermState.reader()


def add_summands(layout: Layout, summands: Iterable[tuple[int, float]]) -> tuple[int, int]:
    """Store slots with their weights. Returns the first index and the one after the last."""
    first = len(layout.records[Summand])
    for slot, weight in summands:
        layout.add(Summand(slot=slot, weight=weight))
    return first, len(layout.records[Summand])


class CostTerm(Primitive):
    """What the three cost terms share. The ledger has each one's `flow` and `cost`."""

    flow: Flow
    """The name of a flow, or a table of weights by name."""
    item: CostItem = "other"
    """The cost item that it is booked under."""

    subject: ClassVar[str]

    @property
    def unit(self) -> str:
        """The unit of its flow, which is that of the first name."""
        ending = next(iter(self.flow)).rpartition("_")[2]
        return "kW" if next(iter(self.flow)).startswith("flow.") else _UNITS.get(ending, "kW")

    def summary(self) -> str:
        """What it charges for, in a few words."""
        summands = (
            name if weight == 1 else f"{weight:g} × {name}" for name, weight in self.flow.items()
        )
        return f"{self.subject} {' + '.join(summands)}"

    def _scaled(self, count: int, levels: tuple[str, ...], price: str) -> Self:
        """Many units have that many times the `levels`. Of a temperature, each pays the `price`."""
        changes = {}
        for key in levels if self.unit != "°C" else (price,):
            if (size := getattr(self, key)) is not None:
                changes[key] = size.times(count) if isinstance(size, Signal) else size * count
        return self.model_copy(update=changes)

    def _add_record(self, layout: Layout, kind: int, price: Signal, peak: float = 0.0) -> Any:
        summands = [
            (slot, weight * sign)
            for name, weight in self.flow.items()
            for slot, sign in layout.flows.get(name) or [(layout.slots[name], 1.0)]
        ]
        first, end = add_summands(layout, summands)
        reported = TermState.names if kind == PEAK else ("flow", "cost")
        record = TermParameters(
            kind=kind,
            slot=layout.state(self.name, TermState(peak=peak), reported),
            item_slot=TOTALS_SLOT + COST_ITEMS.index(self.item),
            first_summand=first,
            end_summand=end,
            price=layout.signal(price),
        )
        layout.add(record, self.name)
        return record


class LinearCost(CostTerm):
    """cost = price × flow × Δt."""

    price: Signal
    """Per unit of the flow and hour, so per kWh for a flow in kW. A negative one pays."""

    subject = "a price on"

    def times(self, count: int) -> Self:
        return self._scaled(count, (), "price")

    def compile(self, layout: Layout) -> None:
        self._add_record(layout, LINEAR, self.price)


class SoftLimit(CostTerm):
    """cost = price × (max(low − flow, 0) + max(flow − high, 0)) × Δt."""

    low: Signal | None = None
    """The least that is free of cost."""
    high: Signal | None = None
    """The most that is free of cost."""
    price: NonNegativeSignal
    """Per unit outside and hour. Negative values count as 0."""
    item: CostItem = "soft_limit"
    """The cost item that it is booked under."""

    subject = "a soft limit on"

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.low is None and self.high is None:
            raise WrongKeyError("high", "is missing. Give low, high or both")
        are_numbers = self.low and self.high and not (self.low.series or self.high.series)
        if are_numbers and self.low and self.high and self.low.scale > self.high.scale:
            raise WrongKeyError("low", f"must not exceed high ({self.high.scale:g})")
        return self

    def times(self, count: int) -> Self:
        return self._scaled(count, ("low", "high"), "price")

    def compile(self, layout: Layout) -> None:
        record = self._add_record(layout, SOFT_LIMIT, self.price)
        if self.low:
            record.low = layout.signal(self.low)
        if self.high:
            record.high = layout.signal(self.high)


class PeakCost(CostTerm):
    """cost = price × the rise of the flow's running peak, charged in full when it happens."""

    price: NonNegative
    """Per unit of the peak, so per kW for a flow in kW."""
    initial_peak: NonNegative = 0.0
    """The peak that is already paid for when an episode starts."""
    counts: Signal = constant(1)
    """Only steps in which this is above one half can raise the peak."""
    resets: Signal = constant(0)
    """At the start of a step in which this is above one half, the peak returns to 0."""
    peak_scale: NonNegative | None = None
    """The peak that the observation shows as 1. The scenario fills in the flow's rating."""
    item: CostItem = "peak"
    """The cost item that it is booked under."""

    subject = "a charge on the peak of"

    def times(self, count: int) -> Self:
        return self._scaled(count, ("initial_peak", "peak_scale"), "price")

    def observations(self, step_h: float) -> list[ObservationEntry]:
        return [ObservationEntry.between(f"{self.name}.peak", self.unit, 0, self.peak_scale or 1.0)]

    def compile(self, layout: Layout) -> None:
        record = self._add_record(layout, PEAK, Signal(scale=self.price), self.initial_peak)
        record.counts = layout.signal(self.counts)
        record.resets = layout.signal(self.resets)


@inlined
def weighted_sum(summands: Records, first: int, end: int, row: Row) -> Lanes:
    total = 0.0
    for index in range(first, end):
        total += summands[index].weight * row[summands[index].slot]
    return total


@inlined
def settle_term(term: TermParameters, summands: Records, row: Row, step_h: float) -> None:
    state = _at(row, term.slot)
    flow = weighted_sum(summands, term.first_summand, term.end_summand, row)
    price = value(term.price, row)
    if term.kind == LINEAR:
        state.cost = price * flow * step_h
    elif term.kind == SOFT_LIMIT:
        outside = max(value(term.low, row) - flow, 0.0) + max(flow - value(term.high, row), 0.0)
        state.cost = max(price, 0.0) * outside * step_h
    else:
        before = where(value(term.resets, row) > 0.5, 0.0, state.peak)
        state.peak = where(value(term.counts, row) > 0.5, max(before, flow), before)
        state.cost = price * (state.peak - before)
    state.flow = flow
    row[term.item_slot] += state.cost
