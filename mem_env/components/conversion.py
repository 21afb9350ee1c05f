"""The physics of a converter: commitment, ramps, its curve and its costs."""

from mem_env.components.curve import (
    along_row,
    follow_curve,
    input_at,
    load_for,
    nearest_mode,
    output_at,
    valve_for,
)
from mem_env.core.lanes import Lanes, Mask, Row, any_of, floor, where
from mem_env.core.ledger import totals
from mem_env.core.records import (
    TOLERANCE,
    ZERO_SLOT,
    Record,
    State,
    Tables,
    clip,
    inlined,
    parameters,
    project,
    shared,
    value,
)

MAX_OUTPUTS = 3
QUADRATIC_CHORDS = 8
LEAST_OUTPUT_FACTOR = 0.1

CONVERTER = parameters(
    "min_kw max_kw per_max_kw min_input max_input on_above ramp_up ramp_down min_up min_down "
    "max_starts start_cost stop_cost running_cost input_cost quadratic_cost base_factor carbon "
    "input_slope min_1 slope_1 min_2 slope_2",
    "slot setpoint valve_setpoint inputs outputs output_count points positions "
    "input_zone zone_0 zone_1 zone_2 shares_with yields_to",
    "is_switched is_straight discrete auto_start",
    "factor_change fuel_price",
)
# `output_kw` is the first output at the rated temperature; `to_N_kw` is what reaches each node.
STATE = State(
    "on output_kw input_kw to_0_kw to_1_kw to_2_kw valve factor low high "
    "available was_on locked_steps starts_today"
)
converter_at = STATE.at


@inlined
def output_factor(unit: Record, row: Row) -> Lanes:
    return max(unit.base_factor + value(unit.factor_change, row), LEAST_OUTPUT_FACTOR)


@shared
def _follow_tables(
    unit: Record, state: Record, tables: Tables, level: Lanes, moves: Mask
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The input and rated outputs. The valve gives way only where the ramps leave no choice."""
    valve = state.valve * (unit.positions - 1)
    least, most = along_row(unit, tables, 0, valve), along_row(unit, tables, unit.points - 1, valve)
    level = clip(clip(level, least, most), state.low, state.high)
    forced = moves & ((level < least) | (level > most))
    if any_of(forced):
        other = valve_for(unit, tables, level, valve, where(level < least, 0.0, unit.points - 1.0))
        valve = where(forced, other, valve)
        state.valve = where(forced, other / (unit.positions - 1), state.valve)
    load = load_for(unit, tables, level, valve)
    second = output_at(unit, tables, 1, load, valve) if unit.output_count > 1 else 0.0
    third = output_at(unit, tables, 2, load, valve) if unit.output_count > 2 else 0.0
    return input_at(unit, tables, load), level, second, third


@inlined
def _run_at(
    unit: Record, state: Record, row: Row, tables: Tables, level: Lanes, moves: Mask
) -> None:
    """Move the lanes in `moves` to this first output, and feed the change into the zones."""
    if unit.is_straight:
        above = level - unit.min_kw
        drawn = unit.min_input + unit.input_slope * above
        second, third = unit.min_1 + unit.slope_1 * above, unit.min_2 + unit.slope_2 * above
    elif unit.positions == 1:
        drawn, second, third = follow_curve(unit, tables, level)
    else:
        drawn, level, second, third = _follow_tables(unit, state, tables, level, moves)
    state.output_kw = where(moves, level, state.output_kw)
    drawn, fed = where(moves, drawn, state.input_kw), state.output_kw * state.factor
    if unit.input_zone != ZERO_SLOT:
        row[unit.input_zone] -= drawn - state.input_kw
    row[unit.zone_0] += fed - state.to_0_kw
    state.input_kw, state.to_0_kw = drawn, fed
    if unit.output_count > 1:
        fed = where(moves, second * state.factor, state.to_1_kw)
        row[unit.zone_1] += fed - state.to_1_kw
        state.to_1_kw = fed
    if unit.output_count > 2:
        fed = where(moves, third * state.factor, state.to_2_kw)
        row[unit.zone_2] += fed - state.to_2_kw
        state.to_2_kw = fed


@inlined
def _commit(unit: Record, state: Record, asked: Lanes) -> Mask:
    """Decide whether a switched unit runs. `high` is negative if it may not."""
    was_on, wanted, free = state.on > 0, asked > unit.on_above, state.locked_steps == 0
    stop_limit = max(unit.min_kw, unit.ramp_down) + TOLERANCE * unit.max_kw
    must_run = was_on & ~(free & (state.output_kw <= stop_limit))
    may_run = (state.available > 0) & (was_on | (free & (state.starts_today < unit.max_starts)))
    runs = may_run & (wanted | must_run)
    state.high = where(may_run, where(was_on, state.high, max(unit.min_kw, unit.ramp_up)), -1.0)
    state.was_on, state.on = was_on, runs
    return runs


@inlined
def _left_by_other_mode(unit: Record, row: Row, other_input: int, high: Lanes) -> Lanes:
    if other_input == ZERO_SLOT:
        return high
    return max(unit.max_kw * (1 - row[other_input] / unit.max_input), 0.0)


@inlined
def apply_converter(unit: Record, row: Row, tables: Tables) -> None:
    state, asked = converter_at(row, unit.slot), row[unit.setpoint]
    state.factor = output_factor(unit, row)
    state.low = max(unit.min_kw, state.output_kw - unit.ramp_down) * state.available
    state.high = min(unit.max_kw, state.output_kw + unit.ramp_up) * state.available
    runs = _commit(unit, state, asked) if unit.is_switched else state.available > 0
    high = _left_by_other_mode(unit, row, unit.yields_to, state.high)
    level = project(asked, state.low, high, unit.max_kw)
    if unit.discrete:
        slack = TOLERANCE * unit.max_kw
        level = nearest_mode(unit, tables, asked, state.low - slack, high + slack)
    state.output_kw = state.input_kw = state.to_0_kw = 0.0
    if unit.output_count > 1:
        state.to_1_kw = state.to_2_kw = 0.0
    if unit.positions > 1:
        state.valve = row[unit.valve_setpoint]
    _run_at(unit, state, row, tables, level, runs)
    totals(row).projection += abs(state.output_kw - asked) * unit.per_max_kw


@inlined
def adjust_converter(
    unit: Record, row: Row, tables: Tables, surplus: Lanes, noticeable_kw: float
) -> None:
    """Follow the surplus at the first output's zone. A balancer may start, but never stops."""
    state, moves = converter_at(row, unit.slot), abs(surplus) > 0
    if unit.is_switched:
        starts = unit.auto_start & (surplus < -noticeable_kw) & (state.high >= 0)
        state.on = (state.on > 0) | starts
        moves &= state.on > 0
    if not any_of(moves):
        return
    high = _left_by_other_mode(unit, row, unit.shares_with, state.high)
    level = clip(state.output_kw - surplus / state.factor, state.low, high)
    _run_at(unit, state, row, tables, level, moves)


@inlined
def _chord_of_square(unit: Record, level: Lanes) -> Lanes:
    width = unit.max_kw / QUADRATIC_CHORDS
    left = width * min(floor(level / width), QUADRATIC_CHORDS - 1)
    return left * left + (2 * left + width) * (level - left)


@inlined
def settle_converter(unit: Record, row: Row, step_h: float, day_ends: Mask) -> None:
    state, total = converter_at(row, unit.slot), totals(row)
    input_kwh = state.input_kw * step_h
    total.fuel += input_kwh * value(unit.fuel_price, row)
    total.co2_kg += input_kwh * unit.carbon
    total.operation += input_kwh * unit.input_cost
    if unit.quadratic_cost > 0:
        total.fuel += unit.quadratic_cost * _chord_of_square(unit, state.output_kw) * step_h
    if not unit.is_switched:
        state.on = state.output_kw > 0
        return
    starts, stops = state.on > state.was_on, state.on < state.was_on
    total.operation += state.on * unit.running_cost * step_h
    total.operation += starts * unit.start_cost + stops * unit.stop_cost
    locked = where(starts, unit.min_up, where(stops, unit.min_down, state.locked_steps))
    state.locked_steps = max(locked - 1, 0.0)
    state.starts_today = where(day_ends, 0.0, state.starts_today + starts)
