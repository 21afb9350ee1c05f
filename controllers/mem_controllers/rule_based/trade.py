"""A grid connection as offers: exports, imports, and departures from the schedule."""

import numpy as np

from mem_controllers.rule_based.conditions import TINY, Conditions, Values, clip
from mem_controllers.rule_based.merit_order import Bid
from mem_env.primitives import (
    GridExchange,
)

# A call is over-delivered by this share of the demand, against errors in the forecast.
CALL_MARGIN = 0.02


def import_price(grid: GridExchange, at: Conditions) -> Values:
    return at(grid.price) + at(grid.import_fee)


def grid_bid(grid: GridExchange, at: Conditions) -> Bid:
    exports, imports = at(grid.max_export_kw), at(grid.max_import_kw)
    buy = import_price(grid, at)
    sell = np.minimum(at(grid.export_price or grid.price), buy)
    return Bid(grid.node, -exports, [(sell, exports), (buy, imports)])


def scheduled_bid(grid: GridExchange, now: Conditions, demand: Values) -> Bid:
    """Taking more than is nominated costs more, above all in a reserve call; less earns less."""
    view, scenario = now.view, now.view.scenario
    assert scenario.day_ahead is not None
    _, low, ((sell, _), (buy, high)) = grid_bid(grid, now)
    short = long = scenario.day_ahead.imbalance_margin * abs(now(grid.price))
    if scenario.day_ahead.pricing == "single":
        short = long = 0.0
    schedule = view.nominated_kw.T[0]
    if scenario.reserve:
        called = view.called_kw
        schedule = schedule - called - (called > 0) * CALL_MARGIN * abs(demand)
        # Whatever is being taken beyond the schedule must go too, before anything is delivered.
        behind = np.maximum(now.state["market.imbalance_kw"], 0.0)
        short = short + scenario.reserve.undelivered_cost * called / (called + behind + TINY)
    schedule = clip(schedule, low, high)
    under, over = np.minimum(schedule, 0.0), np.maximum(schedule, 0.0)
    between = np.where(schedule > 0, buy - long, sell + short)
    offers = [(sell - long, under - low), (between, over - under), (buy + short, high - over)]
    return Bid(grid.node, low, offers)
