"""The physics of a converter: commitment, ramps, its curve and its costs."""

from mem_env.devices.curve import input_at, load_for, nearest_mode, output_at, valve_for
from mem_env.kernel.ledger import totals
from mem_env.kernel.records import (
    TOLERANCE,
    ZERO_SLOT,
    Record,
    Row,
    State,
    clip,
    inlined,
    parameters,
    project,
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
def output_factor(unit: Record, row: Row) -> float:
    return max(unit.base_factor + value(unit.factor_change, row), LEAST_OUTPUT_FACTOR)


@inlined
def _follow_tables(unit: Record, state: Record, tables: Row) -> None:
    """Find the point on the tables. The valve gives way only where the ramps leave no choice."""
    level, valve = state.output_kw, state.valve * (unit.positions - 1)
    if unit.positions > 1:
        least = output_at(unit, tables, 0, 0.0, valve)
        most = output_at(unit, tables, 0, unit.points - 1.0, valve)
        level = clip(clip(level, least, most), state.low, state.high)
        if level < least or level > most:
            valve = valve_for(unit, tables, level, valve, 0 if level < least else unit.points - 1)
        state.output_kw, state.valve = level, valve / (unit.positions - 1)
    load = load_for(unit, tables, level, valve)
    state.input_kw = input_at(unit, tables, load)
    if unit.output_count > 1:
        state.to_1_kw = output_at(unit, tables, 1, load, valve) * state.factor
    if unit.output_count > 2:
        state.to_2_kw = output_at(unit, tables, 2, load, valve) * state.factor


@inlined
def _feed(unit: Record, state: Record, row: Row, sign: float) -> None:
    row[unit.zone_0] += sign * state.to_0_kw
    if unit.input_zone != ZERO_SLOT:
        row[unit.input_zone] -= sign * state.input_kw
    if unit.output_count > 1:
        row[unit.zone_1] += sign * state.to_1_kw
        if unit.output_count > 2:
            row[unit.zone_2] += sign * state.to_2_kw


@inlined
def _run_at(unit: Record, state: Record, row: Row, tables: Row, level: float) -> None:
    state.output_kw = level
    if unit.is_straight:
        above = level - unit.min_kw
        state.input_kw = unit.min_input + unit.input_slope * above
        if unit.output_count > 1:
            state.to_1_kw = (unit.min_1 + unit.slope_1 * above) * state.factor
            state.to_2_kw = (unit.min_2 + unit.slope_2 * above) * state.factor
    else:
        _follow_tables(unit, state, tables)
    state.to_0_kw = state.output_kw * state.factor
    _feed(unit, state, row, 1.0)


@inlined
def _commit(unit: Record, state: Record, asked: float) -> None:
    """Decide whether a switched unit runs. `high` is negative if it may not."""
    state.was_on = state.on
    wanted, free = asked > unit.on_above, state.locked_steps == 0
    if state.on:
        stop_limit = max(unit.min_kw, unit.ramp_down) + TOLERANCE * unit.max_kw
        state.on = wanted or not (free and state.output_kw <= stop_limit)
    elif free and state.starts_today < unit.max_starts:
        state.high = max(unit.min_kw, unit.ramp_up)
        state.on = wanted
    else:
        state.high = -1.0
    if not state.available:
        state.on, state.high = 0.0, -1.0


@inlined
def apply_converter(unit: Record, row: Row, tables: Row) -> None:
    state, asked = converter_at(row, unit.slot), row[unit.setpoint]
    state.factor = output_factor(unit, row)
    state.low = max(unit.min_kw, state.output_kw - unit.ramp_down) * state.available
    state.high = min(unit.max_kw, state.output_kw + unit.ramp_up) * state.available
    if unit.is_switched:
        _commit(unit, state, asked)
        if not state.on:
            state.output_kw = state.input_kw = state.to_0_kw = state.to_1_kw = state.to_2_kw = 0.0
            state.valve = row[unit.valve_setpoint]
            totals(row).projection += asked * unit.per_max_kw
            return
    high = state.high
    if unit.yields_to != ZERO_SLOT:
        high = max(unit.max_kw * (1 - row[unit.yields_to] / unit.max_input), 0.0)
    level = project(asked, state.low, high, unit.max_kw)
    if unit.discrete:
        slack = TOLERANCE * unit.max_kw
        level = nearest_mode(unit, tables, asked, state.low - slack, high + slack)
    state.valve = row[unit.valve_setpoint]
    _run_at(unit, state, row, tables, level)
    totals(row).projection += abs(state.output_kw - asked) * unit.per_max_kw


@inlined
def adjust_converter(unit: Record, row: Row, tables: Row, noticeable_kw: float) -> None:
    """Follow the surplus at the first output's zone. A balancer may start, but never stops."""
    state, surplus = converter_at(row, unit.slot), row[unit.zone_0]
    if unit.is_switched and not state.on:
        if not (unit.auto_start and surplus < -noticeable_kw and state.high >= 0):
            return
        state.on = 1.0
    high = state.high
    if unit.shares_with != ZERO_SLOT:
        high = max(unit.max_kw * (1 - row[unit.shares_with] / unit.max_input), 0.0)
    level = clip(state.output_kw - surplus / state.factor, state.low, high)
    _feed(unit, state, row, -1.0)
    _run_at(unit, state, row, tables, level)


@inlined
def _chord_of_square(unit: Record, level: float) -> float:
    width = unit.max_kw / QUADRATIC_CHORDS
    left = width * min(int(level / width), QUADRATIC_CHORDS - 1)
    return left * left + (2 * left + width) * (level - left)


@inlined
def settle_converter(unit: Record, row: Row, step_h: float, day_ends: bool) -> None:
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
    total.operation += state.on * unit.running_cost * step_h
    if state.on > state.was_on:
        total.operation += unit.start_cost
        state.locked_steps = unit.min_up
        state.starts_today += 1
    elif state.on < state.was_on:
        total.operation += unit.stop_cost
        state.locked_steps = unit.min_down
    state.locked_steps = max(state.locked_steps - 1, 0.0)
    if day_ends:
        state.starts_today = 0.0
