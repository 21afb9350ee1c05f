"""One step of one environment, from its action to its next observation."""

import math

from mem_env.devices.building import add_building_room, apply_building, settle_building
from mem_env.devices.conversion import apply_converter, settle_converter
from mem_env.devices.cover import settle_cover
from mem_env.devices.curtailable import apply_curtailable
from mem_env.devices.grid import adjust_grid, apply_grid, settle_grid
from mem_env.devices.load import apply_load
from mem_env.devices.renewable import apply_renewable, settle_renewable
from mem_env.devices.shiftable import apply_shiftable
from mem_env.devices.storage import add_storage_room, apply_storage, settle_storage
from mem_env.forecasts import forecast, published_steps
from mem_env.kernel.balance import balance, settle_zone
from mem_env.kernel.ledger import COSTS_END, TOTALS_END, TOTALS_SLOT, clock, zone_at
from mem_env.kernel.records import ONE_SLOT, ZERO_SLOT, Record, Records, Row, clip, inlined
from mem_env.markets.baseline import expected_import
from mem_env.markets.day_ahead import (
    HOURS,
    announce_nomination,
    day_ahead_at,
    settle_imbalance,
    start_market_day,
    take_nominations,
)
from mem_env.markets.demand_response import settle_event
from mem_env.markets.headroom import add_boiler_room, converter_headroom
from mem_env.markets.reserve import announce_reserve, reserve_at, settle_reserve, take_offer
from mem_env.networks.flow import solve_network

OBSERVATION_LIMIT = 10.0


@inlined
def _apply_action(plant: Record, rules: Record, row: Row, action: Records) -> None:
    for index, entry in enumerate(plant.actions):
        share = clip(action[index], -1.0, 1.0)
        row[entry.slot] = entry.middle + max(share, 0.0) * entry.up + min(share, 0.0) * entry.down
    left_h = (rules.steps_per_day - 1 - clock(row).step_of_day) * rules.step_h
    for load in plant.loads:
        apply_load(load, row)
    for load in plant.curtailables:
        apply_curtailable(load, row, plant.tables, rules.step_h)
    for load in plant.shiftables:
        apply_shiftable(load, row, plant.tables, rules.step_h, left_h)
    for renewable in plant.renewables:
        apply_renewable(renewable, row)
    for house in plant.buildings:
        apply_building(house, row)
    for store in plant.storages:
        apply_storage(store, row)
    for unit in plant.converters:
        apply_converter(unit, row, plant.tables)
    for grid in plant.grids:
        apply_grid(grid, row)


@inlined
def _settle_devices(plant: Record, rules: Record, row: Row) -> None:
    step_h, day_ends = rules.step_h, clock(row).step_of_day == rules.steps_per_day - 1
    for network in plant.networks:
        solve_network(network, plant, row, step_h)
        for grid in plant.grids:
            if network.is_ac and grid.zone == network.zone:
                adjust_grid(grid, row)
    for zone in plant.zones:
        settle_zone(zone, row, step_h)
    for renewable in plant.renewables:
        settle_renewable(renewable, row, step_h)
    # Tanks go before buildings, which their losses warm.
    for store in plant.storages:
        settle_storage(store, row, step_h)
    for house in plant.buildings:
        settle_building(house, row, step_h)
    for unit in plant.converters:
        settle_converter(unit, row, step_h, day_ends)
    for grid in plant.grids:
        settle_grid(grid, row, step_h)
    for cover in plant.covers:
        settle_cover(cover, plant.cover_terms, row, step_h)


@inlined
def _headroom(plant: Record, reserve: Record, row: Row) -> float:
    for store in plant.storages:
        add_storage_room(store, row, reserve.per_call_h)
    for house in plant.buildings:
        add_building_room(house, row, reserve.per_call_h)
    for boiler in plant.boilers:
        add_boiler_room(boiler, row)
    headroom = zone_at(row, reserve.zone).room_down_kw + converter_headroom(plant.providers, row)
    market = plant.day_ahead[0]
    return max(min(headroom, row[market.import_slot] + market.max_export), 0.0)


@inlined
def _settle_markets(plant: Record, rules: Record, row: Row, action: Records) -> None:
    for market in plant.day_ahead:
        settle_imbalance(market, row, rules.step_h)
        bidding = market.agent_bids and day_ahead_at(row, market.slot).at_gate > 0
        if bidding:
            take_nominations(market, row, action)
        for reserve in plant.reserve:
            settle_reserve(reserve, row, _headroom(plant, reserve, row), rules.step_h)
            if bidding:
                take_offer(reserve, row, action)
    for events in plant.demand_response:
        settle_event(events, plant.curtailables, plant.shiftables, row, rules.step_h)


@inlined
def _tick(plant: Record, rules: Record, row: Row) -> None:
    time = clock(row)
    time.step += 1
    time.step_of_day += 1
    if time.step_of_day < rules.steps_per_day:
        return
    time.step_of_day = 0.0
    time.day_of_week = 0.0 if time.day_of_week == 6 else time.day_of_week + 1
    for market in plant.day_ahead:
        start_market_day(market, row)
    for reserve in plant.reserve:
        state = reserve_at(row, reserve.slot)
        state.today_kw, state.tomorrow_kw = state.tomorrow_kw, 0.0


@inlined
def advance(plant: Record, rules: Record, row: Row, action: Records, truth: Row) -> float:
    """Play the action against the true series of this step. Returns the cost."""
    for slot in range(TOTALS_SLOT, TOTALS_END):
        row[slot] = 0.0
    series = row[rules.series_slot :]
    for column in range(len(truth)):
        series[column] = truth[column]
    _apply_action(plant, rules, row, action)
    balance(plant, row)
    _settle_devices(plant, rules, row)
    _settle_markets(plant, rules, row, action)
    _tick(plant, rules, row)
    cost = 0.0
    for slot in range(TOTALS_SLOT, COSTS_END):
        cost += row[slot]
    return cost


@inlined
def commit_baseline(
    plant: Record, row: Row, series: Records, now: int, draws: Records, scratch: Row, starts: bool
) -> None:
    """Commit to the baseline: today's as an episode starts, and tomorrow's from the gate on."""
    rules, market, time = plant.rules[0], plant.day_ahead[0], clock(row)
    at_gate = time.step_of_day == market.gate_step
    if not (starts or at_gate):
        return
    step, step_of_day = int(time.step), int(time.step_of_day)
    first_hour = step_of_day // market.steps_per_hour if starts else HOURS
    end_hour = 2 * HOURS if step_of_day >= market.gate_step else HOURS
    published = published_steps(rules, step_of_day)
    scratch[ZERO_SLOT], scratch[ONE_SLOT] = 0.0, 1.0
    for hour in range(first_hour, end_hour):
        total = 0.0
        for part in range(market.steps_per_hour):
            lead = max(hour * market.steps_per_hour + part - step_of_day, 0)
            for model in plant.baseline_forecasts:
                scratch[rules.series_slot + model.column] = forecast(
                    model,
                    lead,
                    series,
                    now,
                    draws,
                    step,
                    published,
                    rules.steps_per_day,
                    plant.tables,
                )
            total += expected_import(plant, scratch, rules.metered_zone)
        mean = total / market.steps_per_hour
        row[market.hours_slot + hour] = clip(mean, -market.max_export, market.max_import)
    for reserve in plant.reserve:
        state = reserve_at(row, reserve.slot)
        if starts:
            state.today_kw = reserve.default_kw
        if end_hour > HOURS:
            state.tomorrow_kw = reserve.default_kw


@inlined
def announce(plant: Record, rules: Record, row: Row, draws: Records) -> None:
    """Put what is known at the start of the coming step into the state."""
    time = clock(row)
    step, step_of_day = int(time.step), int(time.step_of_day)
    time.day_sin = plant.tables[rules.clock_table + 2 * step_of_day]
    time.day_cos = plant.tables[rules.clock_table + 2 * step_of_day + 1]
    time.weekend = time.day_of_week >= 5
    for index in range(rules.first_outage, len(plant.channels)):
        row[plant.channels[index].slot] = draws[step, index]
    for market in plant.day_ahead:
        announce_nomination(market, row)
    for reserve in plant.reserve:
        announce_reserve(reserve, row, draws[step, rules.call_channel])


@inlined
def observe(
    plant: Record, row: Row, series: Records, now: int, draws: Records, observation: Records
) -> None:
    rules, time = plant.rules[0], clock(row)
    for index, entry in enumerate(plant.observed_slots):
        scaled = (row[entry.slot] - entry.centre) * entry.factor
        observation[index] = clip(scaled, -OBSERVATION_LIMIT, OBSERVATION_LIMIT)
    step, published = int(time.step), published_steps(rules, time.step_of_day)
    ahead = observation[len(plant.observed_slots) :]
    for index, entry in enumerate(plant.observed_forecasts):
        expected = forecast(
            plant.forecasts[entry.column],
            entry.lead,
            series,
            now,
            draws,
            step,
            published,
            rules.steps_per_day,
            plant.tables,
        )
        scaled = (expected - entry.centre) * entry.factor
        ahead[index] = clip(scaled, -OBSERVATION_LIMIT, OBSERVATION_LIMIT)


@inlined
def all_finite(actions: Records, first: int, end: int) -> bool:
    finite = True
    for env in range(first, end):
        for index in range(actions.shape[1]):
            finite &= math.isfinite(actions[env, index])
    return finite
