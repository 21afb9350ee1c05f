"""Simpler models of a plant for a planner to believe in."""

from typing import Any

from mem_env import Scenario, load_scenario
from mem_env.components.converter import Converter


def with_constant_efficiency(scenario: Scenario) -> Scenario:
    """Every converter works at its full-load efficiencies throughout, and at its rated COP."""
    changes: dict[str, Any] = {}
    for name, unit in scenario.file.devices.items():
        if not isinstance(unit, Converter):
            continue
        changes[f"devices.{name}.output_change_per_c"] = 0.0
        if unit.reverse:
            changes[f"devices.{name}.reverse.output_change_per_c"] = 0.0
        if unit.has_valve or unit.discrete or len(unit.input_kw) == 1:
            continue
        shares = unit.min_kw / unit.max_kw, 1.0
        changes[f"devices.{name}.input_kw"] = [share * unit.input_kw[-1] for share in shares]
        for node, full in zip(unit.output_kw, unit.outputs[:, -1, 0].tolist(), strict=True):
            least = unit.min_kw if node == unit.first_node else shares[0] * full
            changes[f"devices.{name}.output_kw.{node}"] = [least, full]
    return load_scenario(scenario, overrides=changes)
