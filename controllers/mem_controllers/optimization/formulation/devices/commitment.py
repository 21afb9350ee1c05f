"""Starts, stops, minimum times and ramps of a converter."""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, Outlook
from mem_controllers.optimization.formulation.model import SiteModel
from mem_env.components.converter import Converter
from mem_env.core.records import TOLERANCE


def add_commitment(
    model: SiteModel, name: str, unit: Converter, level: Any, on: Any, available: Any
) -> tuple[list[Any], list[Any]]:
    """Returns the first output and the on/off state one step earlier."""
    least, most = unit.min_kw * unit.count, unit.max_kw * unit.count
    up, down = (ramp * unit.count for ramp in unit.ramps_kw(model.step_h))
    start_limit, stop_limit = max(least, up), max(least, down)

    def output_now(outlook: Outlook) -> float:
        output = outlook.state[f"{name}.output_kw"]
        return stop_limit if 0 < output - stop_limit <= TOLERANCE * most else output

    before = model.before(name, level, output_now)
    if not unit.is_switched:
        if unit.is_ramped:
            model.require(f"{name}.up", lambda t: level[t] - before[t] <= up)
            model.require(
                f"{name}.down", lambda t: before[t] - level[t] <= down + most * (1 - available[t])
            )
        return before, on
    was_on = model.before(f"{name}.on", on, lambda outlook: outlook.state[f"{name}.on"])
    model.pay(lambda t: unit.running_cost_per_h * unit.count * model.step_h * on[t])
    remembers = unit.start_cost or unit.stop_cost or unit.min_up_h or unit.min_down_h
    if not (remembers or unit.is_ramped or unit.max_starts_per_day is not None):
        return before, was_on

    start, stop = model.variable(f"{name}.start", 1.0), model.variable(f"{name}.stop", 1.0)
    model.require(f"{name}.switch", lambda t: start[t] - stop[t] == on[t] - was_on[t])
    model.pay(lambda t: unit.count * (unit.start_cost * start[t] + unit.stop_cost * stop[t]))
    _add_minimum_times(model, name, unit, on, start, stop)
    if unit.max_starts_per_day is not None:
        starts = model.variable(f"{name}.starts", unit.max_starts_per_day)
        so_far = model.before(f"{name}.starts", starts, lambda o: o.state[f"{name}.starts_today"])
        same_day = model.given(f"{name}.same_day", lambda outlook: outlook.step_of_day > 0)
        model.require(
            f"{name}.starts",
            lambda t: starts[t] == start[t] + (same_day[t] * so_far[t] if t else so_far[0]),
        )
    if unit.is_ramped:

        def tripped(t: int) -> Any:
            return most * (1 - available[t])

        def rise(t: int) -> Any:
            return up * (on[t] - start[t]) + start_limit * start[t] - least * stop[t]

        def fall(t: int) -> Any:
            return down * (on[t] - start[t]) + stop_limit * stop[t] - least * start[t]

        model.require(f"{name}.up", lambda t: level[t] - before[t] <= rise(t))
        model.require(f"{name}.down", lambda t: before[t] - level[t] <= fall(t) + tripped(t))
        # Implied by the ramps for whole starts and stops, but they tighten the relaxation.
        model.require(
            f"{name}.after_start",
            lambda t: level[t] <= most * on[t] - (most - start_limit) * start[t],
        )
        model.require(
            f"{name}.before_stop",
            lambda t: before[t] <= most * was_on[t] - (most - stop_limit) * stop[t] + tripped(t),
        )
    return before, was_on


def _add_minimum_times(
    model: SiteModel, name: str, unit: Converter, on: Any, start: Any, stop: Any
) -> None:
    """Σ starts of the last min_up_h ≤ on, and Σ stops of the last min_down_h ≤ 1 − on."""
    up_steps = min(max(model.scenario.steps_in(unit.min_up_h), 1), len(model.steps))
    down_steps = max(model.scenario.steps_in(unit.min_down_h), 1)

    def steps_without_failure(outlook: Outlook) -> Array:
        steps = np.arange(len(outlook))
        available = outlook.available_of(name) if unit.outage else 1
        return steps - np.maximum.accumulate(np.where(available, -1, steps))

    def locked(outlook: Outlook, running: int) -> Array:
        steps, state = np.arange(len(outlook)), outlook.state
        held = (steps < state[f"{name}.locked_steps"]) & (state[f"{name}.on"] == running)
        return held & (steps_without_failure(outlook) > steps) if running else held

    def still_binds(age: int) -> Any:
        """A failure frees a unit from the minimum time of an earlier start."""
        if not unit.outage or age == 0:
            return [1] * len(model.steps)
        return model.given(f"{name}.unbroken_{age}", lambda o: steps_without_failure(o) >= age)

    locked_on = model.given(f"{name}.locked_on", lambda outlook: locked(outlook, 1))
    locked_off = model.given(f"{name}.locked_off", lambda outlook: locked(outlook, 0))
    binds = [still_binds(age) for age in range(up_steps)]

    def min_up(t: int) -> Any:
        started = sum(binds[age][t] * start[t - age] for age in range(min(up_steps, t + 1)))
        return started + locked_on[t] <= on[t]

    def min_down(t: int) -> Any:
        stopped = sum(stop[t - age] for age in range(min(down_steps, t + 1)))
        return stopped + locked_off[t] <= 1 - on[t]

    model.require(f"{name}.min_up", min_up)
    model.require(f"{name}.min_down", min_down)
