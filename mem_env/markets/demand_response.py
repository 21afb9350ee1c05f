"""Demand-response events: when they are called, and what they pay."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from mem_env.core.fields import NonNegative, Share, Table
from mem_env.core.lanes import Row
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals
from mem_env.core.records import TOLERANCE, Parameters, Records, inlined
from mem_env.primitives import FlexibleDemand
from mem_env.primitives.cost_terms import add_summands, weighted_sum

EVENT_SERIES = "demand_response_event"
NOTICE_H = 24


class DemandResponseParameters(Parameters):
    payment: float
    event_slot: int
    paid_slot: int
    first_summand: int
    """The summands give what is served beyond the share that an event allows."""
    end_summand: int


class DemandResponse(Table):
    """An event is a step whose price is above a quantile of the prices known a day before it.

    It is announced then, and pays if enough flexible demand on the metered zone is shed.
    """

    payment_per_h: NonNegative
    """Payment per hour of an event in which the site takes part."""
    required_share: Share
    """Share of the curtailable and shiftable demand that must be shed."""
    quantile: Share = 0.75
    """Quantile of past prices above which an event is called."""
    history_days: int = Field(30, ge=1, le=60)
    """How far back those prices go."""

    EVENT_SERIES: ClassVar[str] = EVENT_SERIES
    """The name of the series that is 1 during an event."""

    def events(self, price: NDArray[np.float64], steps_per_day: int) -> NDArray[np.float64]:
        past = pd.Series(price).shift(steps_per_day + 1)
        window = past.rolling(self.history_days * steps_per_day, min_periods=steps_per_day)
        return (price > window.quantile(self.quantile).to_numpy()).astype(float)

    def compile(self, layout: Layout, loads: Sequence[FlexibleDemand]) -> None:
        allowed = 1 - self.required_share + TOLERANCE
        summands = [
            (layout.slots[f"{load.name}.{entry}"], weight)
            for load in loads
            for entry, weight in (("served_kw", 1.0), ("demand_kw", -allowed))
        ]
        first, end = add_summands(layout, summands)
        record = DemandResponseParameters(
            payment=self.payment_per_h,
            event_slot=layout.slots[f"series.{EVENT_SERIES}"],
            paid_slot=layout.report("demand_response.paid"),
            first_summand=first,
            end_summand=end,
        )
        layout.add(record)


@inlined
def settle_event(
    market: DemandResponseParameters, summands: Records, row: Row, step_h: float
) -> None:
    excess = weighted_sum(summands, market.first_summand, market.end_summand, row)
    row[market.paid_slot] = (row[market.event_slot] > 0) & (excess <= 0)
    totals(row).demand_response -= row[market.paid_slot] * market.payment * step_h
