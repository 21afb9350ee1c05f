"""A converter's input and outputs as functions of its first output and its on/off state."""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.model import Rule, SiteModel, ratio
from mem_env.components.converter import Converter


def add_curve(
    model: SiteModel, name: str, unit: Converter, level: Any, on: Any
) -> tuple[Rule, list[Rule]]:
    """Returns the input, and each output at the rated temperature."""
    inputs, outputs = np.array(unit.input_kw) * unit.count, unit.outputs * unit.count
    if outputs.shape[1:] == (2, 1) and not unit.discrete:
        return _straight(model, name, unit, level, on, [inputs, *outputs[:, :, 0]])
    # Weights on the table's corners: Σ w = on, and each quantity is Σ w × its value there.
    corners = list(np.ndindex(*outputs.shape[1:]))
    weights = {(j, k): model.variable(f"{name}.w_{j}_{k}", 1.0, decides=True) for j, k in corners}

    def blend(table: Any) -> Rule:
        return lambda t: sum(float(table[j, k]) * weights[j, k][t] for j, k in corners)

    total, first = blend(np.ones(outputs.shape[1:])), blend(outputs[0])
    model.require(f"{name}.weights", lambda t: total(t) == on[t])
    model.require(f"{name}.level", lambda t: level[t] == first(t))
    # The weights lie on one triangle exactly if, along rows, columns and diagonals, those that
    # are not zero are neighbours. Modes allow no neighbours either.
    for axis, (per_row, per_column) in {"row": (1, 0), "column": (0, 1), "cut": (1, -1)}.items():
        places = {(j, k): per_row * j + per_column * k for j, k in corners}
        for place in sorted(set(places.values())) if unit.has_valve or axis == "row" else ():
            below = [weights[c] for c in corners if places[c] < place + unit.discrete]
            above = [weights[c] for c in corners if places[c] > place]
            model.never_both(f"{name}.{axis}_{place}", below, above)
    if unit.has_valve:
        last = outputs.shape[2] - 1
        model.setpoints[f"{name}.valve"] = lambda values, _: ratio(
            np.sum([k / last * values[f"{name}.w_{j}_{k}"] for j, k in corners], axis=0),
            values.get(f"{name}.on", 1.0),
        )
    drawn = blend(np.broadcast_to(inputs[:, None], outputs.shape[1:]))
    return drawn, [lambda t: level[t], *map(blend, outputs[1:])]


def _straight(
    model: SiteModel, name: str, unit: Converter, level: Any, on: Any, ends: list[Any]
) -> tuple[Rule, list[Rule]]:
    least, most = map(float, ends[1])

    def along(low: float, high: float) -> Rule:
        slope = (high - low) / (most - least)
        return lambda t: (low - slope * least) * on[t] + slope * level[t]

    if unit.is_switched:
        model.require(f"{name}.least", lambda t: level[t] >= least * on[t])
        if not unit.is_ramped:
            model.require(f"{name}.most", lambda t: level[t] <= most * on[t])
    drawn, _, *others = (along(*map(float, each)) for each in ends)
    return drawn, [lambda t: level[t], *others]
