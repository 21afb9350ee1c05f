"""A converter's input and outputs as functions of its first output p and its on/off state u."""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.model import Rule, SiteModel, ratio
from mem_env.primitives import Converter


def add_curve(model: SiteModel, unit: Converter, level: Any, on: Any) -> tuple[Rule, list[Rule]]:
    """Returns the input, and each output at the rated temperature."""
    if unit.outputs.shape[1:] == (2, 1) and not unit.discrete:
        return _add_straight_line(model, unit, level, on)
    return _add_convex_combination(model, unit, level, on)


def _add_convex_combination(
    model: SiteModel, unit: Converter, level: Any, on: Any
) -> tuple[Rule, list[Rule]]:
    """Σ w_jk = u, and each quantity is Σ w_jk × its value at breakpoint j and valve position k.

    The weights lie on one triangle exactly if they are SOS2 along rows, columns and diagonals: only
    neighbours are above zero. With modes they are SOS1. Both are written as complementarities.
    """
    name = unit.name
    outputs = unit.outputs
    corners = list(np.ndindex(*outputs.shape[1:]))
    is_mode = unit.discrete and not unit.has_valve
    weights = {
        (j, k): model.add_variable(f"{name}.w_{j}_{k}", 1.0, decides=True, implied_binary=is_mode)
        for j, k in corners
    }

    def blend(table: Any) -> Rule:
        return lambda t: sum(float(table[j, k]) * weights[j, k][t] for j, k in corners)

    total = blend(np.ones(outputs.shape[1:]))
    first = blend(outputs[0])
    model.add_constraint(f"{name}.weights", lambda t: total(t) == on[t])
    model.add_constraint(f"{name}.level", lambda t: level[t] == first(t))
    for axis, (per_row, per_column) in {"row": (1, 0), "column": (0, 1), "cut": (1, -1)}.items():
        places = {(j, k): per_row * j + per_column * k for j, k in corners}
        for place in sorted(set(places.values())) if unit.has_valve or axis == "row" else ():
            below = [weights[c] for c in corners if places[c] < place + unit.discrete]
            above = [weights[c] for c in corners if places[c] > place]
            model.add_complementarity(f"{name}.{axis}_{place}", below, above)
    if unit.has_valve:
        last = outputs.shape[2] - 1
        model.setpoints[f"{name}.valve"] = lambda values, _: ratio(
            np.sum([k / last * values[f"{name}.w_{j}_{k}"] for j, k in corners], axis=0),
            values.get(f"{name}.on", 1.0),
        )
    drawn = blend(np.broadcast_to(np.array(unit.input_kw)[:, None], outputs.shape[1:]))
    return drawn, [lambda t: level[t], *map(blend, outputs[1:])]


def _add_straight_line(
    model: SiteModel, unit: Converter, level: Any, on: Any
) -> tuple[Rule, list[Rule]]:
    """P_min × u ≤ p ≤ P_max × u, and each quantity is y_min × u + slope × (p − P_min × u)."""
    least = unit.min_kw
    most = unit.max_kw

    def along(low: float, high: float) -> Rule:
        slope = (high - low) / (most - least)
        return lambda t: (low - slope * least) * on[t] + slope * level[t]

    if unit.is_switched:
        model.add_constraint(f"{unit.name}.least", lambda t: level[t] >= least * on[t])
        if not unit.is_ramped:
            model.add_constraint(f"{unit.name}.most", lambda t: level[t] <= most * on[t])
    others = [along(*ends) for ends in unit.outputs[1:, :, 0].tolist()]
    return along(*unit.input_kw), [lambda t: level[t], *others]
