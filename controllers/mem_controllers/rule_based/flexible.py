"""Demand that can be cut or moved, and demand-response events. It bids what it does not draw."""

from typing import Any

import numpy as np

from mem_controllers.rule_based.conditions import TINY, Conditions, Values, clip
from mem_controllers.rule_based.merit_order import Bid, Clearing
from mem_controllers.rule_based.stores import EAGERNESS, ranked
from mem_env.markets.demand_response import EVENT_SERIES
from mem_env.primitives import (
    CurtailableDemand,
    ShiftableDemand,
)

# The mix of loads is a forecast, and an event pays nothing if the share is missed.
EVENT_MARGIN = 1.03
# Demand is moved only for a gain of this share of the price.
LEAST_GAIN = 0.1


def demand_of(load: Any, at: Conditions) -> Values:
    return np.maximum(at(load.demand_kw), 0.0)


def _cuts(load: Any, demand: Values, most: Values, price: Values) -> list[tuple[Values, Values]]:
    width = demand / len(load.utility_per_kwh)
    return [
        (price + load.utility_weight * utility, clip(most - index * width, 0.0, width))
        for index, utility in enumerate(reversed(load.utility_per_kwh))
    ]


def curtailable_bid(load: CurtailableDemand, now: Conditions) -> Bid:
    demand = demand_of(load, now)
    return Bid(load.node, 0.0, _cuts(load, demand, demand * (1 - load.min_share), 0.0))


def shiftable_bid(name: str, load: ShiftableDemand, now: Conditions, prices: Values) -> Bid:
    """Put demand off while enough cheaper hours are left today, and catch up in those."""
    demand, owed, step_h = demand_of(load, now), now.state[f"{name}.owed_kwh"], now.step_h
    extra, left_h = load.max_extra_kw, now.left_today_h - step_h
    may_owe = np.minimum(load.max_owed_kwh, extra * left_h)
    high = np.minimum(extra, (owed + load.max_ahead_kwh) / step_h)
    low = np.minimum(np.maximum(-demand, (owed - may_owe) / step_h), high)
    idle = clip(0.0, low, high)
    later = np.sort(np.where(now.lead_h < now.left_today_h, prices, prices.max(axis=0)), axis=0)
    catch_up = ranked(later, np.maximum(owed, 0.0) / (extra * now.spacing_h)) + EAGERNESS
    ordered, due = np.sort(prices, axis=0), clip(owed / step_h, idle, high)
    cheap, dear = ordered[len(ordered) // 8], ordered[-1 - len(ordered) // 4]
    put_off = np.maximum(catch_up + LEAST_GAIN * abs(catch_up) + EAGERNESS, dear - EAGERNESS)
    offers = [(catch_up, due - idle), *_cuts(load, demand, idle - low, put_off)]
    if load.max_ahead_kwh:
        loss = load.utility_weight * load.utility_per_kwh[-1]
        early = np.minimum(cheap + EAGERNESS, dear - LEAST_GAIN * abs(dear) - loss - EAGERNESS)
        offers.append((np.minimum(early, catch_up), high - due))
    return Bid(load.node, -high if load.max_ahead_kwh else -due, offers)


def join_event(bids: dict[str, Bid], now: Conditions, price: Values) -> dict[str, Bid]:
    """Bind the metered zone's flexible loads to their cheapest cuts, if the payment covers them."""
    scenario, called = now.view.scenario, now.series(EVENT_SERIES) > 0
    rules, zone = scenario.demand_response, scenario.market_zone
    if not (rules and zone and bids and called.any()):
        return bids
    demand = sum(demand_of(scenario.primitives[name], now) for name in bids)
    required = demand * min(rules.required_share * EVENT_MARGIN, 1.0)
    cuts = Clearing(bids, required, zone, now.shape)
    cost = (cuts.taken * np.maximum(cuts.prices - price, 0.0)).sum(axis=0)
    enough = sum(map(cuts.supply, bids)) >= required * (1 - TINY)
    taken = cuts.taken * (called & enough & (cost < rules.payment_per_h))
    return {
        name: Bid(
            bids[name].node,
            bids[name].least + sum(taken[row] for row in rows),
            [(cuts.prices[row], cuts.sizes[row] - taken[row]) for row in rows],
        )
        for name, rows in cuts.rows.items()
    }


def flexible_setpoint(name: str, load: Any, now: Conditions, cut: Values) -> tuple[str, Values]:
    share = cut / np.maximum(demand_of(load, now), TINY)
    if isinstance(load, CurtailableDemand):
        return f"{name}.share", 1 - share
    return f"{name}.shift", -np.where(cut > 0, share, cut / (load.max_extra_kw))
