"""Nominations, imbalance, reserve and demand response."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.headroom import add_headroom
from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_controllers.optimization.formulation.primitives.flexible_demand import demand_kw
from mem_controllers.optimization.formulation.uncertainty import add_margin
from mem_env.primitives import FlexibleDemand

NOMINATION = "market nomination"
OFFER = "market offer"
# A planner that expects no imbalance cost at all would nominate at random.
_LEAST_EXPECTED_PER_KWH = 1e-4
_TIE_BREAK_PER_KWH = 1e-7
# In standard deviations. Only in a call does it pay to aim far under the schedule.
_IMBALANCE_EDGES = (2.5, 1.75, 0.8, 0.0, -1.0)
_CALL_EDGES = (2.0, 1.0, 0.0, -1.0)


def _add_bid(
    model: SiteModel,
    name: str,
    low: float,
    high: float,
    standing: Callable[[HorizonData], Array],
    block_steps: int,
) -> Any:
    """bid = what stands, where something does. Elsewhere low ≤ bid ≤ high, and bid = bid' within
    each block of steps."""
    bid = model.add_variable(name, high, low=low)
    least = model.add_parameter(
        f"{name} least", lambda data: np.nan_to_num(standing(data), nan=low)
    )
    most = model.add_parameter(f"{name} most", lambda data: np.nan_to_num(standing(data), nan=high))
    model.add_constraint(f"{name} least", lambda t: bid[t] >= least[t])
    model.add_constraint(f"{name} most", lambda t: bid[t] <= most[t])

    def continues(horizon: HorizonData) -> Array:
        free = np.isnan(standing(horizon))
        return free & np.r_[False, free[:-1]] & (horizon.step_of_day % block_steps > 0)

    if block_steps > 1:
        same = model.add_parameter(f"{name} continues", continues)
        model.add_constraint(
            f"{name} block", lambda t: same[t] * (bid[t] - bid[t - 1]) == 0, steps=model.steps[1:]
        )
    return bid


def _imbalance_costs(horizon: HorizonData) -> tuple[Array, Array]:
    """What a kWh short, and a kWh long, cost beyond the day-ahead price."""
    factor = horizon.scenario.objective.imbalance_factor
    short, long = _imbalance_spreads(horizon)
    return factor * short, factor * long


def _imbalance_spreads(horizon: HorizonData) -> tuple[Array, Array]:
    market = horizon.scenario.day_ahead
    price = horizon.of(horizon.scenario.metered_grid.price)
    assert market is not None
    if horizon.imbalance_costs:
        short, long = horizon.imbalance_costs
        return short + _LEAST_EXPECTED_PER_KWH, long + _LEAST_EXPECTED_PER_KWH
    if market.short_price is None or not horizon.knows_future:
        margin = market.imbalance_margin * abs(price)
        margin += 0.0 if horizon.knows_future else _LEAST_EXPECTED_PER_KWH
        return margin, margin
    short = horizon.of(market.short_price) - price
    if market.long_price is None:
        return short, -short
    long = price - horizon.of(market.long_price)
    return np.maximum(short, _TIE_BREAK_PER_KWH), np.maximum(long, _TIE_BREAK_PER_KWH)


def add_day_ahead(model: SiteModel, is_uncertain: bool) -> None:
    """metered − (nominated − called) = undelivered + short − long.

    cost = (short cost × (undelivered + short) + long cost × long) × Δt, beside the price itself.
    If forecasts err, a margin joins the left side, which rounds the kink to its expected cost.
    """
    scenario = model.scenario
    step_h = model.step_h
    grid = scenario.metered_grid
    low, high = grid.range_kw
    furthest = 2 * (high - low) + (scenario.reserve.max_kw if scenario.reserve else 0.0)
    assert scenario.day_ahead is not None
    block = scenario.day_ahead.steps_per_interval(step_h)
    nominated = _add_bid(model, NOMINATION, low, high, lambda horizon: horizon.nominated_kw, block)
    beyond = model.add_variable("market short", furthest)
    long = model.add_variable("market long", furthest)
    short_cost = model.add_parameter(
        "short cost", lambda horizon: step_h * _imbalance_costs(horizon)[0]
    )
    long_cost = model.add_parameter(
        "long cost", lambda horizon: step_h * _imbalance_costs(horizon)[1]
    )
    called: Rule = _zero
    undelivered: Rule = _zero
    margin = _add_imbalance_margin(model) if is_uncertain else _zero
    if scenario.reserve:
        called, undelivered = _add_reserve(model, beyond, long, margin, is_uncertain)

    def deviation(t: int) -> Any:
        return model.parts[grid.name].net(t) - nominated[t] + called(t)

    model.add_constraint(
        "imbalance", lambda t: deviation(t) + margin(t) == undelivered(t) + beyond[t] - long[t]
    )
    model.add_cost(lambda t: short_cost[t] * (undelivered(t) + beyond[t]) + long_cost[t] * long[t])


def _deviation_kw(horizon: HorizonData) -> Any:
    zone = horizon.scenario.market_zone
    assert zone is not None
    return horizon.margins.zone_kw.get(zone.name, 0.0)


def _call_penalty(horizon: HorizonData) -> Any:
    """What a kWh short costs in a call, beyond imbalance. Nothing for a planner with foresight."""
    reserve = horizon.scenario.reserve
    if reserve is None or horizon.knows_future:
        return 0.0
    per_kwh = reserve.undelivered_cost + np.maximum(horizon.of(reserve.price), 0)
    return per_kwh * (horizon.called_share > 0)


def _add_imbalance_margin(model: SiteModel) -> Rule:
    """With the chance P of ending short, a kWh more costs P × short cost − (1 − P) × long cost."""

    def price(horizon: HorizonData, chance: float) -> Any:
        short, long = _imbalance_costs(horizon)
        return chance * (short + _call_penalty(horizon)) - (1 - chance) * long

    low, high = model.scenario.metered_grid.range_kw
    return add_margin(model, "imbalance", _deviation_kw, price, _IMBALANCE_EDGES, high - low)


def _zero(_: int) -> float:
    return 0.0


def _add_reserve(
    model: SiteModel, beyond: Any, long: Any, margin: Rule, is_uncertain: bool
) -> tuple[Rule, Rule]:
    """With the called share s: delivered + undelivered = s × offer, and delivered ⊥ short.

    (1 − s) × offer − shortfall ≤ min(headroom, can_export).
    cost = (shortfall_cost × shortfall + undelivered_cost × undelivered
            − price × (offer − shortfall − undelivered)) × Δt.

    Without foresight it also prices the chance of a call that it could not deliver:
    offer + planned imbalance + call margin ≤ headroom + at_risk.

    Returns the power called, and the part of it that is not delivered.
    """
    scenario = model.scenario
    step_h = model.step_h
    reserve = model.scenario.reserve
    assert reserve is not None
    most = reserve.max_kw
    offer = _add_bid(model, OFFER, 0, most, lambda data: data.offered_kw, scenario.steps_per_day)
    share = model.add_parameter("called share", lambda horizon: horizon.called_share)
    price = model.add_parameter(
        "reserve price", lambda data: step_h * np.maximum(data.of(reserve.price), 0)
    )
    shortfall = model.add_variable("reserve shortfall", most)
    delivered = model.add_variable("reserve delivered", most)
    undelivered = model.add_variable("reserve undelivered", most)
    headroom = add_headroom(model)
    grid = model.parts[scenario.metered_grid.name]

    def to_hold(t: int) -> Any:
        return (1 - share[t]) * offer[t] - shortfall[t]

    model.add_constraint("reserve headroom", lambda t: to_hold(t) <= headroom(t))
    model.add_constraint(
        "reserve export", lambda t: to_hold(t) <= grid.can_export(t), lazy="reserve export"
    )
    model.add_constraint(
        "reserve call", lambda t: delivered[t] + undelivered[t] == share[t] * offer[t]
    )
    # Energy short counts against the call first, and only then as plain imbalance.
    model.add_complementarity("reserve order", [delivered], [beyond])
    model.add_cost(lambda t: -price[t] * (offer[t] - shortfall[t] - undelivered[t]))
    model.add_cost(lambda t: step_h * reserve.shortfall_cost * shortfall[t])
    model.add_cost(lambda t: step_h * reserve.undelivered_cost * undelivered[t])

    # Without foresight, all energy short in a call is priced as undelivered. That is cautious,
    # and makes the relaxation keep the order above by itself.
    guard = model.add_parameter("call guard", lambda data: 1.01 * step_h * _call_penalty(data))
    model.add_cost(lambda t: guard[t] * beyond[t])

    # Holding reserve is not enough to deliver it: a call must also make up for being short.
    def call_risk(horizon: HorizonData) -> Array:
        chance = min(reserve.calls_per_day * reserve.max_call_h / 24, 1.0)
        exposed = (
            (horizon.offered_kw != 0) & (horizon.called_share == 0) & (not horizon.knows_future)
        )
        return chance * reserve.undelivered_cost * exposed

    def slice_risk(horizon: HorizonData, chance: float) -> Array:
        return chance * call_risk(horizon)

    risk = model.add_parameter("call risk", lambda data: step_h * call_risk(data))
    cushion: Rule = _zero
    if is_uncertain:
        cushion = add_margin(model, "call", _deviation_kw, slice_risk, _CALL_EDGES, most)
    at_risk = model.add_variable("reserve at risk", size=most)
    model.add_constraint(
        "reserve deliverable",
        lambda t: (
            offer[t] + beyond[t] - long[t] - margin(t) + cushion(t) <= headroom(t) + at_risk[t]
        ),
    )
    model.add_cost(lambda t: risk[t] * at_risk[t])
    return lambda t: share[t] * offer[t], lambda t: undelivered[t]


def add_demand_response(model: SiteModel) -> None:
    """paid ≤ event, and Σ shed ≥ required share × flexible demand × paid − M × (1 − paid).

    M is the most that loads can take on top of their demand. cost = −payment × paid × Δt.
    """
    scenario = model.scenario
    rules = model.scenario.demand_response
    assert rules is not None
    loads = {
        name: load
        for name, load in scenario.primitives.items()
        if isinstance(load, FlexibleDemand) and scenario.zone_of(load.node) is scenario.market_zone
    }
    parts = [model.parts[name] for name in loads]
    most_extra = sum(part.max_extra for part in parts)

    def required_kw(horizon: HorizonData) -> Array:
        demand = sum((demand_kw(load, horizon) for load in loads.values()), np.zeros(len(horizon)))
        return (rules.required_share + horizon.margins.shed_share) * demand

    paid = model.add_variable("event paid", binary=True, decides=True)
    event = model.add_parameter("event", lambda horizon: horizon.series[rules.EVENT_SERIES])
    required = model.add_parameter("event required", required_kw)
    model.add_constraint("event called", lambda t: paid[t] <= event[t])
    model.add_constraint(
        "event shed",
        lambda t: (
            required[t] * paid[t] - most_extra * (1 - paid[t])
            <= sum(part.shed(t) for part in parts)
        ),
    )
    model.add_cost(lambda t: -rules.payment_per_h * model.step_h * paid[t])
