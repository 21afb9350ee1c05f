"""The kernel functions of `Converter`: commitment, ramps, its curve and its costs."""

from collections.abc import Sequence
from typing import Any

from mem_env.core.lanes import Lanes, Mask, Row, any_of, floor, where
from mem_env.core.ledger import totals
from mem_env.core.records import (
    TOLERANCE,
    ZERO_SLOT,
    LimitSlot,
    SignalSlot,
    State,
    Tables,
    clip,
    inlined,
    limit,
    project,
    shared,
    value,
)
from mem_env.primitives.curve_lookup import (
    CurveParameters,
    along_row,
    follow_curve,
    input_at,
    load_for,
    nearest_mode,
    output_at,
    valve_for,
)

QUADRATIC_CHORDS = 8
LEAST_OUTPUT_FACTOR = 0.1


class ConverterParameters(CurveParameters):
    slot: int
    setpoint: int
    valve_setpoint: int
    input_zone: int
    zone_0: int
    zone_1: int
    zone_2: int
    min_kw: float
    max_kw: float
    per_max_kw: float
    span: float
    """The size that rounding is measured against."""
    min_input: float
    max_input: float
    on_above: float
    """A set-point above this asks it to run."""
    is_capped: bool
    cap: LimitSlot
    ramp_up: LimitSlot
    ramp_down: LimitSlot
    min_up: float
    min_down: float
    max_starts: float
    start_cost: float
    stop_cost: float
    running_cost: float
    input_cost: float
    quadratic_cost: float
    is_switched: bool
    discrete: bool
    auto_start: bool
    base_factor: float
    factor_change: SignalSlot
    fuel_price: SignalSlot
    carbon: float
    # The slot of the other mode's input, as a limit on its balancing and on its set-point.
    shares_with: int = ZERO_SLOT
    yields_to: int = ZERO_SLOT
    # A curve of two points needs no tables. Slopes are per kW of the first output.
    is_straight: bool = False
    input_slope: float = 0.0
    min_1: float = 0.0
    slope_1: float = 0.0
    min_2: float = 0.0
    slope_2: float = 0.0

    def draw_straight_line(self, inputs: Sequence[float], outputs: Any) -> None:
        """`outputs` is indexed by output and breakpoint."""
        rise = outputs[0, 1] - outputs[0, 0]
        self.is_straight = True
        self.input_slope = (inputs[1] - inputs[0]) / rise
        if len(outputs) > 1:
            self.min_1 = outputs[1, 0]
            self.slope_1 = (outputs[1, 1] - outputs[1, 0]) / rise
        if len(outputs) > 2:
            self.min_2 = outputs[2, 0]
            self.slope_2 = (outputs[2, 1] - outputs[2, 0]) / rise


class ConverterState(State):
    on: Lanes = 0.0
    output_kw: Lanes = 0.0
    """The first output at the rated temperature. `to_N_kw` is what reaches each node."""
    input_kw: Lanes = 0.0
    to_0_kw: Lanes = 0.0
    to_1_kw: Lanes = 0.0
    to_2_kw: Lanes = 0.0
    valve: Lanes = 0.0
    factor: Lanes = 0.0
    low: Lanes = 0.0
    """The least first output in this step if it runs. `high` is negative if it may not run."""
    high: Lanes = 0.0
    available: Lanes = 0.0
    was_on: Lanes = 0.0
    locked_steps: Lanes = 0.0
    starts_today: Lanes = 0.0
    cap_kw: Lanes = 0.0


converter_at = ConverterState.reader()


@inlined
def output_factor(base_factor: float, factor_change: SignalSlot, row: Row) -> Lanes:
    return max(base_factor + value(factor_change, row), LEAST_OUTPUT_FACTOR)


@shared
def _follow_tables(
    unit: ConverterParameters, state: ConverterState, tables: Tables, level: Lanes, moves: Mask
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The input and rated outputs. The valve gives way only where the ramps leave no choice."""
    valve = state.valve * (unit.positions - 1)
    least = along_row(unit, tables, 0, valve)
    most = along_row(unit, tables, unit.points - 1, valve)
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
    unit: ConverterParameters,
    state: ConverterState,
    row: Row,
    tables: Tables,
    level: Lanes,
    moves: Mask,
) -> None:
    """Move the lanes in `moves` to this first output, and feed the change into the zones."""
    if unit.is_straight:
        above = level - unit.min_kw
        drawn = unit.min_input + unit.input_slope * above
        second = unit.min_1 + unit.slope_1 * above
        third = unit.min_2 + unit.slope_2 * above
    elif unit.positions == 1:
        drawn, second, third = follow_curve(unit, tables, level)
    else:
        drawn, level, second, third = _follow_tables(unit, state, tables, level, moves)
    state.output_kw = where(moves, level, state.output_kw)
    drawn = where(moves, drawn, state.input_kw)
    if unit.input_zone != ZERO_SLOT:
        row[unit.input_zone] -= drawn - state.input_kw
    state.input_kw = drawn
    fed = state.output_kw * state.factor
    row[unit.zone_0] += fed - state.to_0_kw
    state.to_0_kw = fed
    if unit.output_count > 1:
        fed = where(moves, second * state.factor, state.to_1_kw)
        row[unit.zone_1] += fed - state.to_1_kw
        state.to_1_kw = fed
    if unit.output_count > 2:
        fed = where(moves, third * state.factor, state.to_2_kw)
        row[unit.zone_2] += fed - state.to_2_kw
        state.to_2_kw = fed


@inlined
def _set_range(unit: ConverterParameters, state: ConverterState, row: Row, asked: Lanes) -> Mask:
    """Set `low` and `high` for this step, and return whether the unit runs."""
    up = limit(unit.ramp_up, row)
    down = limit(unit.ramp_down, row)
    available = state.available
    if unit.is_capped:
        cap = limit(unit.cap, row)
        down = max(down, state.cap_kw - cap)
        available = available * (cap >= unit.min_kw)
        state.cap_kw = cap
    state.low = max(unit.min_kw, state.output_kw - down) * available
    state.high = min(state.cap_kw, state.output_kw + up) * available
    if not unit.is_switched:
        return available > 0
    was_on = state.on > 0
    free = state.locked_steps == 0
    stop_limit = max(unit.min_kw, down) + TOLERANCE * unit.max_kw
    start_limit = min(max(unit.min_kw, up), state.cap_kw)
    must_run = was_on & ~(free & (state.output_kw <= stop_limit))
    may_run = (available > 0) & (was_on | (free & (state.starts_today < unit.max_starts)))
    runs = may_run & ((asked > unit.on_above) | must_run)
    state.high = where(may_run, where(was_on, state.high, start_limit), -1.0)
    state.was_on = was_on
    state.on = runs
    return runs


@inlined
def _left_by_other_mode(
    unit: ConverterParameters, row: Row, other_input: int, high: Lanes
) -> Lanes:
    if other_input == ZERO_SLOT:
        return high
    return clip(unit.max_kw * (1 - row[other_input] / unit.max_input), 0.0, high)


@inlined
def apply_converter(unit: ConverterParameters, row: Row, tables: Tables) -> None:
    state = converter_at(row, unit.slot)
    asked = row[unit.setpoint]
    state.factor = output_factor(unit.base_factor, unit.factor_change, row)
    runs = _set_range(unit, state, row, asked)
    high = _left_by_other_mode(unit, row, unit.yields_to, state.high)
    level = project(asked, state.low, high, unit.span)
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
    unit: ConverterParameters, row: Row, tables: Tables, surplus: Lanes, noticeable_kw: float
) -> None:
    """Follow the surplus at the first output's zone. A balancer may start, but never stops."""
    state = converter_at(row, unit.slot)
    moves = abs(surplus) > 0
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
def _chord_of_square(unit: ConverterParameters, level: Lanes) -> Lanes:
    width = unit.max_kw / QUADRATIC_CHORDS
    left = width * min(floor(level / width), QUADRATIC_CHORDS - 1)
    return left * left + (2 * left + width) * (level - left)


@inlined
def settle_converter(unit: ConverterParameters, row: Row, step_h: float, day_ends: Mask) -> None:
    state = converter_at(row, unit.slot)
    total = totals(row)
    input_kwh = state.input_kw * step_h
    total.fuel += input_kwh * value(unit.fuel_price, row)
    total.co2_kg += input_kwh * unit.carbon
    total.operation += input_kwh * unit.input_cost
    if unit.quadratic_cost > 0:
        total.fuel += unit.quadratic_cost * _chord_of_square(unit, state.output_kw) * step_h
    if not unit.is_switched:
        state.on = state.output_kw > 0
        return
    starts = state.on > state.was_on
    stops = state.on < state.was_on
    total.operation += state.on * unit.running_cost * step_h
    total.operation += starts * unit.start_cost + stops * unit.stop_cost
    locked = where(starts, unit.min_up, where(stops, unit.min_down, state.locked_steps))
    state.locked_steps = max(locked - 1, 0.0)
    state.starts_today = where(day_ends, 0.0, state.starts_today + starts)
