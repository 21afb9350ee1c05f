"""One step, from the action to its cost."""

from mem_env.components.building import add_building_room, apply_building, settle_building
from mem_env.components.conversion import apply_converter, settle_converter
from mem_env.components.cover import settle_cover
from mem_env.components.curtailable import apply_curtailable
from mem_env.components.grid import adjust_grid, apply_grid, settle_grid
from mem_env.components.load import apply_load
from mem_env.components.renewable import apply_renewable, settle_renewable
from mem_env.components.shiftable import apply_shiftable
from mem_env.components.storage import add_storage_room, apply_storage, settle_storage
from mem_env.core.lanes import Lanes, Row, any_of, gather, where
from mem_env.core.ledger import COSTS_END, TOTALS_END, TOTALS_SLOT, clock, zone_at
from mem_env.core.records import Record, Records, clip, inlined
from mem_env.markets.day_ahead import (
    day_ahead_at,
    settle_imbalance,
    start_market_day,
    take_nominations,
)
from mem_env.markets.demand_response import settle_event
from mem_env.markets.headroom import add_boiler_room, converter_headroom
from mem_env.markets.reserve import reserve_at, settle_reserve, take_offer
from mem_env.networks.flow import solve_network
from mem_env.simulation.balancing import balance, settle_zone


@inlined
def _apply_action(
    plant: Record, rules: Record, row: Row, actions: Records, action_at: Lanes
) -> None:
    for index, entry in enumerate(plant.actions):
        share = clip(gather(actions, action_at, index), -1.0, 1.0)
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
                adjust_grid(grid, row, row[grid.zone])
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
def _headroom(plant: Record, reserve: Record, row: Row) -> Lanes:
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
def _settle_markets(
    plant: Record, rules: Record, row: Row, actions: Records, action_at: Lanes
) -> None:
    for market in plant.day_ahead:
        settle_imbalance(market, row, rules.step_h)
        bidding = market.agent_bids and any_of(day_ahead_at(row, market.slot).at_gate > 0)
        if bidding:
            take_nominations(market, row, actions, action_at)
        for reserve in plant.reserve:
            settle_reserve(reserve, row, _headroom(plant, reserve, row), rules.step_h)
            if bidding:
                take_offer(reserve, row, actions, action_at)
    for events in plant.demand_response:
        settle_event(events, plant.curtailables, plant.shiftables, row, rules.step_h)


@inlined
def _tick(plant: Record, rules: Record, row: Row) -> None:
    time = clock(row)
    time.step += 1
    time.step_of_day += 1
    midnight = time.step_of_day == rules.steps_per_day
    if not any_of(midnight):
        return
    time.step_of_day = where(midnight, 0.0, time.step_of_day)
    time.day_of_week = where(time.day_of_week + midnight == 7, 0.0, time.day_of_week + midnight)
    for market in plant.day_ahead:
        start_market_day(market, row, midnight)
    for reserve in plant.reserve:
        state = reserve_at(row, reserve.slot)
        state.today_kw = where(midnight, state.tomorrow_kw, state.today_kw)
        state.tomorrow_kw = where(midnight, 0.0, state.tomorrow_kw)


@inlined
def advance(plant: Record, batch: Record, row: Row, envs: Lanes) -> Lanes:
    """Play the action against the true series of this step. Returns the cost."""
    rules, columns = plant.rules[0], batch.series.shape[1]
    for slot in range(TOTALS_SLOT, TOTALS_END):
        row[slot] = 0.0
    series_at = (gather(batch.first_rows, envs, 0) + clock(row).step) * columns
    for column in range(columns):
        row[rules.series_slot + column] = gather(batch.series, series_at, column)
    action_at = envs * batch.actions.shape[1]
    _apply_action(plant, rules, row, batch.actions, action_at)
    balance(plant, row)
    _settle_devices(plant, rules, row)
    _settle_markets(plant, rules, row, batch.actions, action_at)
    _tick(plant, rules, row)
    cost = 0.0
    for slot in range(TOTALS_SLOT, COSTS_END):
        cost += row[slot]
    return cost
