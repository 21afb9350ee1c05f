"""Reserve: the offer, calls and settlement. What the site really holds is in `headroom.py`."""

from typing import Self

from pydantic import model_validator

from mem_env.core.fields import NonNegative, NonNegativeSignal, Positive, Table, WrongKeyError
from mem_env.core.lanes import Lanes, Row, gather, where
from mem_env.core.layout import Layout
from mem_env.core.ledger import clock, totals
from mem_env.core.records import Record, Records, State, clip, inlined, parameters, value
from mem_env.markets.day_ahead import day_ahead_at

RESERVE = parameters(
    "default_kw max_kw first_step end_step per_call_h shortfall_cost undelivered_cost",
    "slot market_slot zone bid",
    signals="price",
)
STATE = State("today_kw tomorrow_kw next_offer_kw offer_kw headroom_kw held_kw delivered_kw")
reserve_at = STATE.at


class Reserve(Table):
    """One capacity for the next day's window. A call lowers the import schedule."""

    price: NonNegativeSignal
    """Payment per kW held, per hour. Negative values count as 0."""
    max_kw: Positive
    """Largest offer."""
    default_kw: NonNegative = 0.0
    """The offer unless the agent bids."""
    window_h: tuple[int, int] = (0, 24)
    """First hour of the window and the hour after its last, in standard time."""
    max_call_h: Positive = 1.0
    """Longest call. Held capacity must be backed by energy for this long."""
    calls_per_day: NonNegative = 1.0
    """Rate of random calls for the whole offer. Each is followed by a rest of twice the longest
    call. Where `calls` is given, this is what controllers expect in advance."""
    calls: NonNegativeSignal | None = None
    """Share of the offer called at each step, in place of random calls."""
    shortfall_cost: NonNegative
    """Penalty per kW offered but not held, per hour."""
    undelivered_cost: NonNegative
    """Penalty per kWh called but not delivered."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.default_kw > self.max_kw:
            raise WrongKeyError("default_kw", f"must not exceed max_kw ({self.max_kw:g})")
        if not 0 <= self.window_h[0] < self.window_h[1] <= 24:
            raise WrongKeyError("window_h", "give two rising hours from 0 to 24")
        return self

    def compile(self, layout: Layout) -> None:
        scenario = layout.scenario
        layout.add(
            RESERVE,
            slot=layout.state("reserve", STATE, "offer_kw headroom_kw held_kw delivered_kw"),
            market_slot=layout.slots["market.at_gate"],
            zone=layout.zone(scenario.market_grid[1].node),
            bid=len(layout.actions),
            default_kw=self.default_kw,
            max_kw=self.max_kw,
            first_step=scenario.steps_in(self.window_h[0]),
            end_step=scenario.steps_in(self.window_h[1]),
            per_call_h=1 / self.max_call_h,
            shortfall_cost=self.shortfall_cost,
            undelivered_cost=self.undelivered_cost,
            price=layout.signal(self.price),
        )
        layout.observe("reserve.next_offer_kw", "kW", 0, self.max_kw)
        layout.observe("market.next_called_kw", "kW", 0, self.max_kw)
        layout.observe("reserve.headroom_kw", "kW", 0, self.max_kw)
        if scenario.bids == "agent":
            layout.bid("reserve.offset_kw", self.max_kw)


@inlined
def take_offer(reserve: Record, row: Row, actions: Records, action_at: Lanes) -> None:
    offset = clip(gather(actions, action_at, reserve.bid), -1.0, 1.0) * reserve.max_kw
    state, at_gate = reserve_at(row, reserve.slot), day_ahead_at(row, reserve.market_slot).at_gate
    state.tomorrow_kw = clip(state.tomorrow_kw + at_gate * offset, 0.0, reserve.max_kw)


@inlined
def announce_reserve(reserve: Record, row: Row, called_share: Lanes) -> None:
    state, step_of_day = reserve_at(row, reserve.slot), clock(row).step_of_day
    in_window = (reserve.first_step <= step_of_day) & (step_of_day < reserve.end_step)
    state.next_offer_kw = where(in_window, state.today_kw, 0.0)
    day_ahead_at(row, reserve.market_slot).next_called_kw = state.next_offer_kw * called_share


@inlined
def settle_reserve(reserve: Record, row: Row, headroom_kw: Lanes, step_h: float) -> None:
    state, market = reserve_at(row, reserve.slot), day_ahead_at(row, reserve.market_slot)
    offer, called = state.next_offer_kw, market.called_kw
    undelivered = clip(market.imbalance_kw, 0.0, called)
    shortfall = max(offer - called - headroom_kw, 0.0)
    state.offer_kw, state.headroom_kw = offer, headroom_kw
    state.held_kw, state.delivered_kw = offer - shortfall - undelivered, called - undelivered
    total = totals(row)
    total.reserve -= max(value(reserve.price, row), 0.0) * state.held_kw * step_h
    penalty = reserve.shortfall_cost * shortfall + reserve.undelivered_cost * undelivered
    total.reserve_penalty += penalty * step_h
    total.called_kwh += called * step_h
    total.delivered_kwh += state.delivered_kw * step_h
