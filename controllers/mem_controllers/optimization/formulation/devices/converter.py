"""A converter: its curve and commitment, what it feeds, and what it costs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.devices.commitment import add_commitment
from mem_controllers.optimization.formulation.devices.curve import add_curve
from mem_controllers.optimization.formulation.horizon import Array, Outlook
from mem_controllers.optimization.formulation.model import Rule, SiteModel, Values
from mem_env.components.conversion import LEAST_OUTPUT_FACTOR, QUADRATIC_CHORDS
from mem_env.components.converter import Converter
from mem_env.core.records import ROUNDING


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


def output_factor(unit: Converter, outlook: Outlook) -> Array:
    warmer = outlook.of(unit.outdoor_c) - unit.rated_outdoor_c if unit.outdoor_c else 0.0
    factor = np.ones(len(outlook)) + unit.output_change_per_c * warmer
    return np.maximum(factor, LEAST_OUTPUT_FACTOR)


def add(model: SiteModel, name: str, unit: Converter) -> None:
    heating = model.parts[name] = _add_mode(model, name, name, unit)
    if unit.reverse:
        cooling = _add_mode(model, name, f"{name}.reverse", unit.cooling_mode())
        most = unit.input_kw[-1] * unit.count
        model.require(f"{name}.one_unit", lambda t: heating.drawn(t) + cooling.drawn(t) <= most)


def _add_mode(model: SiteModel, device: str, name: str, unit: Converter) -> ConverterPart:
    most, step_h = unit.max_kw * unit.count, model.step_h
    available = factor = ones = [1.0] * len(model.steps)
    level = model.variable(f"{name}.level", most, decides=True)
    on = model.variable(f"{name}.on", binary=True, decides=True) if unit.is_switched else ones
    if unit.outage:
        available = model.given(f"{name}.available", lambda outlook: outlook.available_of(name))
        limited, limit = (on, 1.0) if unit.is_switched else (level, most)
        model.require(f"{name}.outage", lambda t: limited[t] <= limit * available[t])
    if unit.output_change_per_c:
        factor = model.given(f"{name}.factor", lambda outlook: output_factor(unit, outlook))
    drawn, outputs = add_curve(model, name, unit, level, on)
    before, was_on = add_commitment(model, name, unit, level, on, available)

    def feed(node: str, rated: Rule, size: float) -> None:
        model.feed(device, node, lambda t: factor[t] * rated(t), size)

    for node, rated, table in zip(unit.output_kw, outputs, unit.outputs, strict=True):
        feed(node, rated, float(table.max()) * unit.count)
    if fuel := model.scenario.fuels.get(unit.input):
        price = model.signal(f"{name}.fuel_price", fuel.price, step_h)
        model.pay(lambda t: price[t] * drawn(t))
    else:
        model.feed(device, unit.input, lambda t: -drawn(t), unit.input_kw[-1] * unit.count)
    model.pay(lambda t: unit.input_cost * step_h * drawn(t))
    if unit.quadratic_cost:
        _add_quadratic_cost(model, name, unit, level)

    def setpoint(values: Values, _: Outlook) -> Array:
        if not unit.is_switched:
            return values[f"{name}.level"]
        # Just above zero keeps a unit on at no load.
        running = np.maximum(values[f"{name}.level"], 0.75 * ROUNDING * most)
        return np.where(values[f"{name}.on"] > 0.5, running, 0.0)

    model.setpoints[f"{name}.output_kw"] = setpoint
    rated_by_node = dict(zip(unit.output_kw, outputs, strict=True))
    running = on if unit.is_switched else available
    return ConverterPart(level, before, running, was_on, drawn, rated_by_node, factor)


def _add_quadratic_cost(model: SiteModel, name: str, unit: Converter, level: Any) -> None:
    """square ≥ (a + b)·level − a·b for each chord from a to b."""
    most = unit.max_kw * unit.count
    square = model.variable(f"{name}.square", size=most**2)

    def add_chord(number: int) -> None:
        a, b = (most * end / QUADRATIC_CHORDS for end in (number, number + 1))
        model.require(f"{name}.chord_{number}", lambda t: square[t] >= (a + b) * level[t] - a * b)

    for number in range(QUADRATIC_CHORDS):
        add_chord(number)
    model.pay(lambda t: unit.quadratic_cost / unit.count * model.step_h * square[t])
