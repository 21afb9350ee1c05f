"""Hourly nominations for the next day, and the price of departing from them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mem_env.core.fields import NonNegative, Signal, Table, WrongKeyError
from mem_env.core.lanes import WIDTH, Lanes, Mask, Row, floor, gather, lane_numbers, where
from mem_env.core.layout import Layout
from mem_env.core.ledger import clock, totals
from mem_env.core.records import Record, Records, State, clip, inlined, parameters, value

HOURS = 24
DAY_AHEAD = parameters(
    "gate_step margin max_import max_export",
    "slot hours_slot import_slot steps_per_hour first_bid",
    "agent_bids has_prices is_single",
    "price short_price long_price",
)
# `next_*` holds for the coming step; the rest is what the last step settled.
STATE = State("at_gate next_nominated_kw next_called_kw nominated_kw called_kw imbalance_kw")
day_ahead_at = STATE.at


class DayAhead(Table):
    """Metered minus scheduled energy settles at the short or the long price."""

    gate_hour: int = Field(12, ge=0, le=23)
    """When tomorrow's nominations and reserve offer are made, in standard time."""
    publish_hour: int = Field(13, ge=0, le=23)
    """When tomorrow's prices become known."""
    pricing: Literal["dual", "single"] = "dual"
    """With `dual` no deviation beats the day-ahead price. With `single` both directions settle
    at `short_price`."""
    imbalance_margin: NonNegative = 0.2
    """Imbalance prices are price ± margin·|price|. Where series give them, this is what
    controllers expect in advance."""
    short_price: Signal | None = None
    """Price of energy taken beyond the schedule. It is never known in advance."""
    long_price: Signal | None = None
    """Price earned for energy left over. It is never known in advance."""

    @model_validator(mode="after")
    def _check_prices(self) -> Self:
        if self.pricing == "single" and (self.short_price is None or self.long_price):
            raise WrongKeyError("pricing", "single pricing takes short_price, and no long_price")
        if self.pricing == "dual" and (self.short_price is None) != (self.long_price is None):
            raise WrongKeyError("short_price", "give both short_price and long_price, or neither")
        return self

    def compile(self, layout: Layout) -> None:
        scenario = layout.scenario
        name, grid = scenario.market_grid
        low, high = -grid.max_export_kw * grid.count, grid.max_import_kw * grid.count
        layout.add(
            DAY_AHEAD,
            slot=layout.state("market", STATE, report="nominated_kw called_kw imbalance_kw"),
            hours_slot=layout.state("nominations", State(" ".join(f"h{h}" for h in range(48)))),
            import_slot=layout.slots[f"{name}.import_kw"],
            gate_step=scenario.steps_in(self.gate_hour),
            steps_per_hour=scenario.steps_in(1),
            margin=self.imbalance_margin,
            max_import=high,
            max_export=-low,
            first_bid=len(layout.actions),
            agent_bids=scenario.bids == "agent",
            has_prices=self.short_price is not None,
            is_single=self.pricing == "single",
            price=layout.signal(grid.price),
            short_price=layout.signal(self.short_price or 0.0),
            long_price=layout.signal(self.long_price or self.short_price or 0.0),
        )
        layout.observe("market.at_gate", "1", 0, 1)
        layout.observe("market.next_nominated_kw", "kW", low, high)
        if scenario.bids == "agent":
            for hour in range(HOURS):
                layout.bid(f"nomination.offset_{hour:02d}_kw", high - low)


@inlined
def take_nominations(market: Record, row: Row, actions: Records, action_at: Lanes) -> None:
    """At the gate, add the agent's offsets to tomorrow's baseline."""
    span = (market.max_import + market.max_export) * day_ahead_at(row, market.slot).at_gate
    for hour in range(HOURS):
        slot = market.hours_slot + HOURS + hour
        offset = clip(gather(actions, action_at, market.first_bid + hour), -1.0, 1.0) * span
        row[slot] = clip(row[slot] + offset, -market.max_export, market.max_import)


@inlined
def settle_imbalance(market: Record, row: Row, step_h: float) -> None:
    """The grid has billed metered energy at the day-ahead price; this adds the difference."""
    state = day_ahead_at(row, market.slot)
    state.nominated_kw, state.called_kw = state.next_nominated_kw, state.next_called_kw
    deviation = row[market.import_slot] - (state.nominated_kw - state.called_kw)
    price = value(market.price, row)
    if not market.has_prices:
        extra = market.margin * abs(price * deviation)
    else:
        settled = where(
            deviation > 0, value(market.short_price, row), value(market.long_price, row)
        )
        extra = (settled - price) * deviation
        if not market.is_single:
            extra = max(extra, 0.0)
    state.imbalance_kw = deviation
    totals(row).imbalance += extra * step_h
    totals(row).imbalance_kwh += abs(deviation) * step_h


@inlined
def start_market_day(market: Record, row: Row, midnight: Mask) -> None:
    for today in range(market.hours_slot, market.hours_slot + HOURS):
        row[today] = where(midnight, row[today + HOURS], row[today])
        row[today + HOURS] = where(midnight, 0.0, row[today + HOURS])


@inlined
def announce_nomination(market: Record, row: Row, block: Records) -> None:
    """`block` is the array that `row` points into."""
    state, step_of_day = day_ahead_at(row, market.slot), clock(row).step_of_day
    state.at_gate = step_of_day == market.gate_step
    place = floor(step_of_day / market.steps_per_hour) * WIDTH + lane_numbers()
    state.next_nominated_kw = gather(block, place, market.hours_slot * WIDTH)
