"""Nominations, imbalance, reserve and demand response."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.devices.flexible import demand_kw
from mem_controllers.optimization.formulation.headroom import add_headroom
from mem_controllers.optimization.formulation.horizon import Array, Outlook
from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_env.components.flexible import FlexibleDemand
from mem_env.markets.demand_response import EVENT_SERIES

NOMINATION, OFFER = "market nomination", "market offer"
# A planner that expects no imbalance cost at all would nominate at random.
_LEAST_EXPECTED_PER_KWH, _TIE_BREAK_PER_KWH = 1e-4, 1e-7


def _add_bid(
    model: SiteModel,
    name: str,
    low: float,
    high: float,
    standing: Callable[[Outlook], Array],
    block_steps: int,
) -> Any:
    """A bid is what already stands, or else free and the same through each block of steps."""
    bid = model.variable(name, high, low=low)
    least = model.given(f"{name} least", lambda o: np.nan_to_num(standing(o), nan=low))
    most = model.given(f"{name} most", lambda o: np.nan_to_num(standing(o), nan=high))
    model.require(f"{name} least", lambda t: bid[t] >= least[t])
    model.require(f"{name} most", lambda t: bid[t] <= most[t])

    def continues(outlook: Outlook) -> Array:
        free = np.isnan(standing(outlook))
        return free & np.r_[False, free[:-1]] & (outlook.step_of_day % block_steps > 0)

    if block_steps > 1:
        same = model.given(f"{name} continues", continues)
        model.require(
            f"{name} block", lambda t: same[t] * (bid[t] - bid[t - 1]) == 0, steps=model.steps[1:]
        )
    return bid


def _imbalance_costs(outlook: Outlook) -> tuple[Array, Array]:
    """What a kWh short, and a kWh long, cost beyond the day-ahead price."""
    market, price = outlook.scenario.day_ahead, outlook.of(outlook.scenario.market_grid[1].price)
    assert market is not None
    if market.short_price is None or not outlook.knows_future:
        margin = market.imbalance_margin * abs(price)
        margin += 0.0 if outlook.knows_future else _LEAST_EXPECTED_PER_KWH
        return margin, margin
    short = outlook.of(market.short_price) - price
    if market.long_price is None:
        return short, -short
    long = price - outlook.of(market.long_price)
    return np.maximum(short, _TIE_BREAK_PER_KWH), np.maximum(long, _TIE_BREAK_PER_KWH)


def add_day_ahead(model: SiteModel) -> None:
    """metered − (nominated − called) = short − long."""
    scenario, step_h = model.scenario, model.step_h
    name, grid = scenario.market_grid
    low, high = -grid.max_export_kw * grid.count, grid.max_import_kw * grid.count
    furthest = 2 * (high - low) + (scenario.reserve.max_kw if scenario.reserve else 0.0)
    nominated = _add_bid(
        model, NOMINATION, low, high, lambda outlook: outlook.nominated_kw, scenario.steps_in(1)
    )
    beyond = model.variable("market short", furthest)
    long = model.variable("market long", furthest)
    short_cost = model.given("short cost", lambda outlook: step_h * _imbalance_costs(outlook)[0])
    long_cost = model.given("long cost", lambda outlook: step_h * _imbalance_costs(outlook)[1])
    called, undelivered = _add_reserve(model, beyond, long) if scenario.reserve else (_zero, _zero)

    def deviation(t: int) -> Any:
        return model.parts[name].net(t) - nominated[t] + called(t)

    model.require("imbalance", lambda t: deviation(t) == undelivered(t) + beyond[t] - long[t])
    model.pay(lambda t: short_cost[t] * (undelivered(t) + beyond[t]) + long_cost[t] * long[t])


def _zero(_: int) -> float:
    return 0.0


def _add_reserve(model: SiteModel, beyond: Any, long: Any) -> tuple[Rule, Rule]:
    """Returns the power to aim under the nomination by, and the part of a call not delivered."""
    scenario, step_h, reserve = model.scenario, model.step_h, model.scenario.reserve
    assert reserve is not None
    assert scenario.market_zone is not None
    most, zone = reserve.max_kw, scenario.market_zone.name
    offer = _add_bid(model, OFFER, 0, most, lambda o: o.offered_kw, scenario.steps_per_day)
    share = model.given("called share", lambda outlook: outlook.called_share)
    price = model.given("reserve price", lambda o: step_h * np.maximum(o.of(reserve.price), 0))
    shortfall = model.variable("reserve shortfall", most)
    delivered = model.variable("reserve delivered", most)
    undelivered = model.variable("reserve undelivered", most)
    headroom, grid = add_headroom(model), model.parts[scenario.market_grid[0]]

    def to_hold(t: int) -> Any:
        return (1 - share[t]) * offer[t] - shortfall[t]

    model.require("reserve headroom", lambda t: to_hold(t) <= headroom(t))
    model.require(
        "reserve export", lambda t: to_hold(t) <= grid.can_export[t], lazy="reserve export"
    )
    model.require("reserve call", lambda t: delivered[t] + undelivered[t] == share[t] * offer[t])
    # Energy short counts against the call first, and only then as plain imbalance.
    model.never_both("reserve order", [delivered], [beyond])
    model.pay(lambda t: -price[t] * (offer[t] - shortfall[t] - undelivered[t]))
    model.pay(lambda t: step_h * reserve.shortfall_cost * shortfall[t])
    model.pay(lambda t: step_h * reserve.undelivered_cost * undelivered[t])

    def is_guarded(outlook: Outlook) -> Array:
        return (outlook.called_share > 0) * float(not outlook.knows_future)

    # Without foresight, all energy short in a call is priced as undelivered. That is cautious,
    # and makes the relaxation keep the order above by itself.
    def guard_cost(outlook: Outlook) -> Array:
        per_kwh = reserve.undelivered_cost + np.maximum(outlook.of(reserve.price), 0)
        return 1.01 * step_h * per_kwh * is_guarded(outlook)

    guard = model.given("call guard", guard_cost)
    model.pay(lambda t: guard[t] * beyond[t])
    margin = model.given("call margin", lambda o: is_guarded(o) * o.margins.zone_kw.get(zone, 0.0))

    # Holding reserve is not enough to deliver it: a call must also make up for being short.
    def call_risk(outlook: Outlook) -> Array:
        chance = min(reserve.calls_per_day * reserve.max_call_h / 24, 1.0)
        exposed = (
            (outlook.offered_kw != 0) & (outlook.called_share == 0) & (not outlook.knows_future)
        )
        return chance * reserve.undelivered_cost * step_h * exposed

    risk = model.given("call risk", call_risk)
    cushion = model.given("call cushion", lambda outlook: outlook.margins.zone_kw.get(zone, 0.0))
    at_risk = model.variable("reserve at risk", size=most)
    model.require(
        "reserve deliverable",
        lambda t: offer[t] + beyond[t] - long[t] + cushion[t] <= headroom(t) + at_risk[t],
    )
    model.pay(lambda t: risk[t] * at_risk[t])
    return lambda t: share[t] * offer[t] + margin[t], lambda t: undelivered[t]


def add_demand_response(model: SiteModel) -> None:
    """paid ≤ event, and if paid, shed ≥ required share × flexible demand."""
    scenario, rules = model.scenario, model.scenario.demand_response
    assert rules is not None
    loads = {
        name: load
        for name, load in scenario.devices_of(FlexibleDemand).items()  # type: ignore[type-abstract]
        if scenario.zone_of(load.node) is scenario.market_zone
    }
    parts = [model.parts[name] for name in loads]
    most_extra = sum(part.max_extra for part in parts)

    def required_kw(outlook: Outlook) -> Array:
        demand = sum((demand_kw(load, outlook) for load in loads.values()), np.zeros(len(outlook)))
        return (rules.required_share + outlook.margins.shed_share) * demand

    paid = model.variable("event paid", binary=True, decides=True)
    event = model.given("event", lambda outlook: outlook.series[EVENT_SERIES])
    required = model.given("event required", required_kw)
    model.require("event called", lambda t: paid[t] <= event[t])
    model.require(
        "event shed",
        lambda t: (
            required[t] * paid[t] - most_extra * (1 - paid[t])
            <= sum(part.shed(t) for part in parts)
        ),
    )
    model.pay(lambda t: -rules.payment_per_h * model.step_h * paid[t])
