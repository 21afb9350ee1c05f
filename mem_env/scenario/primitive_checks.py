"""Checks that a scenario's primitives fit each other."""

from collections.abc import Iterator, Mapping

import numpy as np

from mem_env.errors import suggest
from mem_env.primitives import Converter, CostTerm, GridExchange, Primitive, Storage, ThermalMass
from mem_env.scenario.problems import Problem
from mem_env.scenario.schema import ScenarioFile

# Condensing the flue gas of methane yields its higher heating value: 111% of the lower one.
MAX_BURNER_EFFICIENCY = 1.11


def named_flows(primitives: Mapping[str, Primitive]) -> list[str]:
    """The entries of the ledger that a cost term may name."""
    parts = primitives.values()
    ports = (f"flow.{part.device}.{port.node}" for part in parts for port in part.ports())
    return [flow for part in parts for flow in part.flows()] + list(dict.fromkeys(ports))


def primitive_problems(
    file: ScenarioFile, primitives: Mapping[str, Primitive], carriers: Mapping[str, str]
) -> Iterator[Problem]:
    def check(key: str, name: str | None, kind: type[Primitive], noun: str) -> Iterator[Problem]:
        if name is None or isinstance(primitives.get(name), kind):
            return
        if name in primitives:
            yield key, f"{name!r} is no {noun}. Name a {noun}"
        else:
            yield key, f"names {name!r}, which has a count of 0 or is in another group"

    flows = None
    for part in primitives.values():
        whole = part.device if part.device in file.devices else part.device.rpartition("_")[0]
        place = f"devices.{whole}"
        if isinstance(part, Storage):
            building = part.thermal.building if part.thermal else None
            yield from check(f"{place}.building", building, ThermalMass, "building")
            covered = part.cover.if_fails if part.cover else None
            yield from check(f"{place}.cover.if_fails", covered, Converter, "converter")
        elif isinstance(part, Converter):
            yield from _mode_problems(place, part, primitives)
            yield from _burner_problems(place, part, carriers)
        elif isinstance(part, CostTerm):
            flows = flows or named_flows(primitives)
            for name in (name for name in part.flow if name not in flows):
                yield f"{place}.flow", f"there is no flow {name!r}. {suggest(name, flows)}"
            yield from _scaling_problems(file, whole, part)
    if file.market and (grid := primitives.get(file.market.grid)):
        yield from check("market.grid", grid.name, GridExchange, "grid")
        if file.market.day_ahead and isinstance(grid, GridExchange) and grid.export_price:
            key = f"devices.{grid.device}.export_price"
            yield key, "a day-ahead market has one price. Remove it, and use import_fee"


def _scaling_problems(file: ScenarioFile, device: str, term: CostTerm) -> Iterator[Problem]:
    """A term that stands for many units must be on flows that do too."""
    own = file.devices[device]
    for flow in term.flow:
        name = flow.removeprefix("flow.").partition(".")[0]
        other = file.devices.get(name) or file.devices.get(name.rpartition("_")[0])
        if other and (own.group not in (None, other.group) or own.count not in (1, other.count)):
            yield (
                f"devices.{device}",
                f"has a cost term for each of its units, but {flow!r} is not theirs alone. "
                "State that term once, without a group or a count",
            )


def _mode_problems(
    place: str, unit: Converter, primitives: Mapping[str, Primitive]
) -> Iterator[Problem]:
    if unit.second_mode_of is None:
        return
    names = list(primitives)
    first = primitives.get(unit.second_mode_of)
    is_earlier = unit.second_mode_of in names[: names.index(unit.name)]
    fits = isinstance(first, Converter) and first.is_plain and first.input_kw == unit.input_kw
    if not (is_earlier and fits and unit.is_plain):
        cause = "must name an earlier converter with the same input_kw. Both must be plain ones"
        yield f"{place}.second_mode_of", cause


def _burner_problems(place: str, unit: Converter, carriers: Mapping[str, str]) -> Iterator[Problem]:
    if unit.fuel is None:
        return
    useful = unit.outputs[[carriers[node] != "cold" for node in unit.output_kw]].sum(axis=0)
    efficiency = (useful.max(axis=1) / np.maximum(unit.input_kw, 1e-300)).round(9)
    if efficiency.max() > MAX_BURNER_EFFICIENCY:
        yield (
            f"{place}.output_kw",
            f"gives {efficiency.max():.0%} of its fuel as heat and power at breakpoint "
            f"{efficiency.argmax() + 1}, but even a condensing burner stops at "
            f"{MAX_BURNER_EFFICIENCY:.0%} of the lower heating value. Lower the outputs or raise "
            "input_kw",
        )
