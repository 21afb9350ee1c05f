"""Simpler models of a plant for a planner to believe in."""

from typing import Any

from mem_env import Scenario
from mem_env.primitives import Converter


def with_constant_efficiency(scenario: Scenario) -> Scenario:
    """Every converter works at its full-load efficiencies throughout, and at its rated COP."""
    return scenario.with_primitives(map(_straightened, scenario.primitives_of(Converter).values()))


def _straightened(unit: Converter) -> Converter:
    changes: dict[str, Any] = {"output_change_per_c": 0.0}
    if not (unit.has_valve or unit.discrete or len(unit.input_kw) == 1):
        share = unit.min_kw / unit.max_kw
        changes["input_kw"] = [share * unit.input_kw[-1], unit.input_kw[-1]]
        changes["output_kw"] = {
            node: [unit.min_kw if node == unit.first_node else share * full, full]
            for node, full in zip(unit.output_kw, unit.outputs[:, -1, 0].tolist(), strict=True)
        }
    return unit.model_copy(update=changes)
