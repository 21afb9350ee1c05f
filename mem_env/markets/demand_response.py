"""Demand-response events: when they are called, and what they pay."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from mem_env.components.flexible import flexible_at
from mem_env.core.fields import NonNegative, Share, Table
from mem_env.core.lanes import Lanes, Row
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals
from mem_env.core.records import TOLERANCE, Record, Records, inlined, parameters

EVENT_SERIES = "demand_response_event"
NOTICE_H = 24
DEMAND_RESPONSE = parameters("payment required_share", "event_slot paid_slot")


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

    def events(self, price: NDArray[np.float64], steps_per_day: int) -> NDArray[np.float64]:
        past = pd.Series(price).shift(steps_per_day + 1)
        window = past.rolling(self.history_days * steps_per_day, min_periods=steps_per_day)
        return (price > window.quantile(self.quantile).to_numpy()).astype(float)

    def compile(self, layout: Layout) -> None:
        layout.reported["demand_response.paid"] = paid = layout.slot("demand_response.paid")
        layout.add(
            DEMAND_RESPONSE,
            payment=self.payment_per_h,
            required_share=self.required_share,
            event_slot=layout.slots[f"series.{EVENT_SERIES}"],
            paid_slot=paid,
        )


@inlined
def _demand_and_served(loads: Records, row: Row) -> tuple[Lanes, Lanes]:
    demand = served = 0.0
    for load in loads:
        if load.sheds_for_events:
            demand += flexible_at(row, load.slot).demand_kw
            served += flexible_at(row, load.slot).served_kw
    return demand, served


@inlined
def settle_event(
    market: Record, curtailables: Records, shiftables: Records, row: Row, step_h: float
) -> None:
    cut_demand, cut_served = _demand_and_served(curtailables, row)
    shift_demand, shift_served = _demand_and_served(shiftables, row)
    allowed = (1 - market.required_share + TOLERANCE) * (cut_demand + shift_demand)
    row[market.paid_slot] = (row[market.event_slot] > 0) & (cut_served + shift_served <= allowed)
    totals(row).demand_response -= row[market.paid_slot] * market.payment * step_h
