"""A converter with the first output p: what it feeds, and what it costs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array
from mem_controllers.optimization.formulation.model import Rule, SiteModel, Values
from mem_controllers.optimization.formulation.primitives.commitment import (
    Ramps,
    add_commitment,
    add_ramp_limits,
    at_call,
    availability,
    can_trip,
)
from mem_controllers.optimization.formulation.primitives.curve import add_curve
from mem_env.primitives import Converter


@dataclass(frozen=True)
class ConverterPart:
    level: Any
    """The first output at the rated temperature, as is `before` one step earlier."""
    before: list[Any]
    running: Any
    """Whether it is on; for a unit that is never switched, whether it is available."""
    was_running: list[Any]
    drawn: Rule
    rated: dict[str, Rule]
    factor: Any
    ramps: Ramps
    at_call: Rule


def add_converter(model: SiteModel, unit: Converter) -> None:
    """0 ≤ p ≤ cap, and on ≤ available. Each node gets factor × its rated output.

    factor = 1 + output_change_per_c × (outdoor − rated).
    cost = (fuel price + input_cost) × input × Δt.
    Two modes of one machine share it: input + the other's input ≤ the greatest input.
    """
    name = unit.name
    most = unit.max_kw
    available = factor = on = [1.0] * len(model.steps)
    if unit.max_output_kw:
        level = model.add_limited(f"{name}.level", unit.max_output_kw.capped(most), unit.controlled)
    else:
        level = model.add_variable(f"{name}.level", most, decides=unit.controlled)
    if unit.is_switched:
        on = model.add_variable(f"{name}.on", binary=True, decides=True)
    if can_trip(unit):
        available = model.add_parameter(f"{name}.available", lambda data: availability(unit, data))
        limited, limit = (on, 1.0) if unit.is_switched else (level, most)
        model.add_constraint(f"{name}.outage", lambda t: limited[t] <= limit * available[t])
    if unit.output_change_per_c:
        factor = model.add_parameter(f"{name}.factor", lambda data: unit.output_factor(data.of))
    drawn, outputs = add_curve(model, unit, level, on)
    ramps = add_ramp_limits(model, unit)
    before, was_on = add_commitment(model, unit, level, on, available, ramps)

    def add_output(node: str, rated: Rule, size: float) -> None:
        model.add_injection(unit, node, lambda t: factor[t] * rated(t), size)

    for node, rated, table in zip(unit.output_kw, outputs, unit.outputs, strict=True):
        add_output(node, rated, float(table.max()))
    if unit.fuel:
        price = model.add_signal(f"{name}.fuel_price", unit.fuel.price, model.step_h)
        model.add_cost(lambda t: price[t] * drawn(t))
    else:
        model.add_injection(unit, unit.input, lambda t: -drawn(t), unit.input_kw[-1])
    model.add_cost(lambda t: unit.input_cost * model.step_h * drawn(t))
    if unit.quadratic_cost:
        _add_quadratic_cost(model, unit, level)
    if unit.second_mode_of:
        first = model.parts[unit.second_mode_of]
        model.add_constraint(
            f"{name}.one_unit", lambda t: first.drawn(t) + drawn(t) <= unit.input_kw[-1]
        )
    if unit.controlled:
        model.setpoints[f"{name}.output_kw"] = lambda values, _: _setpoint(unit, values)
    model.flows[f"{name}.output_kw"] = lambda t: level[t]
    model.flows[f"{name}.input_kw"] = drawn
    by_node = dict(zip(unit.output_kw, outputs, strict=True))
    running = on if unit.is_switched else available
    ready = at_call(model, unit, running, available)
    model.parts[name] = ConverterPart(
        level, before, running, was_on, drawn, by_node, factor, ramps, ready
    )


def _setpoint(unit: Converter, values: Values) -> Array:
    level = values[f"{unit.name}.level"]
    if not unit.is_switched:
        return level
    running = np.maximum(level, unit.NO_LOAD_SHARE * unit.max_kw)
    return np.where(values[f"{unit.name}.on"] > 0.5, running, 0.0)


def _add_quadratic_cost(model: SiteModel, unit: Converter, level: Any) -> None:
    """square ≥ (a + b) × p − a × b for each chord from a to b.

    cost = quadratic_cost × square × Δt.
    """
    square = model.add_variable(f"{unit.name}.square", size=unit.max_kw**2)

    def add_chord(number: int) -> None:
        a, b = (unit.max_kw * end / unit.QUADRATIC_CHORDS for end in (number, number + 1))
        model.add_constraint(
            f"{unit.name}.chord_{number}", lambda t: square[t] >= (a + b) * level[t] - a * b
        )

    for number in range(unit.QUADRATIC_CHORDS):
        add_chord(number)
    model.add_cost(lambda t: unit.quadratic_cost * model.step_h * square[t])
