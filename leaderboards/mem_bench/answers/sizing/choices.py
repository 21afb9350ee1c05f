"""What is sized, and the keys of the site's file that give it a size."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mem_bench.answers.equipment import UNITS, check_costs, main_parts, ratings, split_name
from mem_env import InputError, Scenario, load_scenario
from mem_env.errors import suggest
from mem_env.primitives import Converter, GridExchange, Primitive, Source, Storage

DEFAULT_COSTS = {"pv": 90.0, "wind": 180.0}
"""Per kW and year, for the devices of these names."""
_LIMIT_FACTOR = 10
_RAMPS = ("ramp_kw_per_h", "ramp_up_kw_per_h", "ramp_down_kw_per_h")
_PER_RUN = ("start_cost", "stop_cost", "running_cost_per_h")
# By primitive and unit: the keys that make the size, and those that grow with it.
_KEYS: dict[tuple[type, str], tuple[tuple[str, ...], tuple[str, ...]]] = {
    (Source, "kw"): (("capacity_kw",), ()),
    (Storage, "kwh"): (("capacity_kwh",), ("min_kwh", "initial_kwh")),
    (Storage, "kw"): (("max_charge_kw", "max_discharge_kw"), ()),
    (Converter, "kw"): (("input_kw", "output_kw"), ("initial_kw", *_RAMPS, *_PER_RUN)),
    (GridExchange, "kw"): (("max_import_kw",), ()),
}


@dataclass(frozen=True)
class Choice:
    """One size, of one unit of a device."""

    name: str
    """As it was asked for: `battery`, or `battery.kw`."""
    device: str
    units: tuple[str, ...]
    """The unit of the size, and then any that keeps its proportion to it."""
    kind: type[Primitive]
    count: int
    present: float
    limit: float
    cost: float
    """For a year, and a kW or kWh."""
    keys: Mapping[str, Any]
    """The device's keys at the limit."""

    @property
    def unit(self) -> str:
        return UNITS[self.units[0]]

    @property
    def is_optional(self) -> bool:
        """The site serves its demand without it."""
        return self.kind in (Source, Storage)


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, Mapping):
        return {key: _scaled(each, factor) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_scaled(each, factor) for each in value]
    return float(f"{value * factor:.9g}")


def changes_for(choices: Sequence[Choice], sizes: Sequence[float]) -> dict[str, Any]:
    """The overrides that give a site these `sizes`. A store or converter of size 0 is removed."""
    pairs = list(zip(choices, sizes, strict=True))
    gone = {x.device for x, size in pairs if not size and x.kind in (Storage, Converter)}
    changes: dict[str, Any] = {f"devices.{device}.count": 0 for device in sorted(gone)}
    for choice, size in pairs:
        for key, value in choice.keys.items() if choice.device not in gone else ():
            changes[f"devices.{choice.device}.{key}"] = _scaled(value, size / choice.limit)
    return changes


def _rating(scenario: Scenario, device: str, unit: str) -> float:
    part = main_parts(scenario)[device][0]
    return ratings(part)[unit] / scenario.devices[part.device].count


def _is_numeric(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple):
        return all(map(_is_numeric, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, int | float) and not isinstance(value, bool)


def _candidates(table: Mapping[str, Any], kind: type, unit: str) -> Iterator[list[str]]:
    """The usual keys first. Another component, such as a tank, may have any single one."""
    main, more = _KEYS[kind, unit]
    if all(_is_numeric(table.get(key)) for key in main):
        is_even = kind is GridExchange and table.get("max_export_kw") == table[main[0]]
        usual = (*main, *more, *["max_export_kw"] * is_even)
        yield [key for key in usual if _is_numeric(table.get(key))]
    for key, value in table.items():
        if key != "count" and isinstance(value, int | float) and _is_numeric(value):
            yield [key]


def _keys_at(scenario: Scenario, device: str, kind: type, unit: str, size: float) -> dict[str, Any]:
    """Whichever keys, when scaled, really give the device this `size`."""
    table = scenario.document["devices"][device]
    present = _rating(scenario, device, unit)
    for keys in _candidates(table, kind, unit):
        scaled = {key: _scaled(table[key], size / present) if present else size for key in keys}
        if not present:
            scaled = {key: size for key in keys if key in _KEYS[kind, unit][0] or len(keys) == 1}
        with suppress(InputError, KeyError):
            changed = load_scenario(scenario, overrides={f"devices.{device}": scaled})
            if math.isclose(_rating(changed, device, unit), size, rel_tol=1e-6):
                return scaled
    raise InputError(
        f"{scenario.name}: {device} cannot be sized: none of its keys scales its {UNITS[unit]}. "
        "Give its limits as plain numbers."
    )


def _check_sizable(scenario: Scenario, device: str, part: Primitive) -> None:
    place = f"{scenario.name}: {device}"
    if isinstance(part, Storage) and part.has_soft_limits:
        raise InputError(f"{place} cannot be sized, since its limits follow a series.")
    limit = dict(scenario.file.devices[device]).get("max_import_kw")
    if isinstance(part, GridExchange) and limit == math.inf:
        raise InputError(f"{place} has no limit. Give its present rating as max_import_kw.")


def read_choices(
    scenario: Scenario, costs: Mapping[str, float], limits: Mapping[str, float]
) -> list[Choice]:
    """`costs` are for a year. Without any, the plants called pv and wind are sized."""
    parts = main_parts(scenario)
    place = scenario.name
    sizes = {device: ratings(each[0]) for device, each in parts.items()}
    costs = costs or {name: cost for name, cost in DEFAULT_COSTS.items() if name in parts}
    if not costs:
        example = next((x for x, each in parts.items() if isinstance(each[0], Storage)), "NAME")
        raise InputError(
            f"{place} has no plant called pv or wind. Name what to size, like --capital "
            f"{example}=400. {suggest('', parts)}"
        )
    check_costs(costs)
    for name in costs:
        if (device := name.partition(".")[0]) in scenario.file.devices and device not in parts:
            cause = "it is no plant, store, converter or connection"
            cause = cause if scenario.file.devices[device].count else "its count is 0"
            raise InputError(f"{place}: {device} cannot be sized: {cause}.")
    names = {name: split_name(name, sizes, place) for name in costs}
    most = {split_name(name, sizes, place): limit for name, limit in limits.items()}
    for device, unit in most.keys() - set(names.values()):
        cause = f"has a limit, but is not being sized. {suggest(device, costs)}"
        raise InputError(f"{device}.{unit} {cause}")
    choices = []
    for name, (device, unit) in names.items():
        part = parts[device][0]
        _check_sizable(scenario, device, part)
        others = [x for other, (owner, x) in names.items() if owner == device and other != name]
        if unit in others:
            raise InputError(f"{name} is given two costs. Keep one.")
        present = _rating(scenario, device, unit)
        limit = most.get((device, unit), _LIMIT_FACTOR * present)
        if not 0 < limit < math.inf:
            cause = f"needs a limit above 0 {UNITS[unit]}. Give one, like --max {name}=500"
            raise InputError(f"{name} {cause}.")
        units = [unit]
        keys = _keys_at(scenario, device, type(part), unit, limit)
        if isinstance(part, Storage) and name == device and not others:
            if not (present and (power := _rating(scenario, device, "kw"))):
                cause = f"Give it a size, or give costs for {device}.kwh and {device}.kw"
                raise InputError(f"{place}: {device} has no ratio of kW to kWh to keep. {cause}.")
            units.append("kw")
            keys |= _keys_at(scenario, device, Storage, "kw", power * limit / present)
        count = sum(scenario.devices[each.device].count for each in parts[device])
        choices.append(
            Choice(name, device, tuple(units), type(part), count, present, limit, costs[name], keys)
        )
    return choices


def capital_costs(choices: Sequence[Choice], sizes: Sequence[float]) -> np.ndarray:
    """Each choice's, for a year."""
    return np.array([x.cost * x.count for x in choices]) * sizes
