"""The sizes of a site's devices, and what capital for them costs in a year."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from mem_env import InputError, Scenario
from mem_env.errors import suggest
from mem_env.primitives import Converter, GridExchange, Primitive, Source, Storage

UNITS = {"kw": "kW", "kwh": "kWh", "each": "unit"}


def ratings(part: Primitive) -> dict[str, float]:
    """By the ending of its unit, with the main one first. Empty if it has no size."""
    if isinstance(part, Storage):
        power = part.max_discharge_kw.most or part.max_charge_kw.most
        return {"kwh": part.capacity_kwh.most, "kw": power}
    if isinstance(part, Source):
        return {"kw": part.capacity_kw}
    if isinstance(part, Converter):
        return {"kw": part.max_kw}
    return {"kw": part.max_import_kw.most} if isinstance(part, GridExchange) else {}


def main_parts(scenario: Scenario) -> dict[str, list[Primitive]]:
    """By a device's name in the file: its first primitive with a size, for each part of a group."""
    first: dict[str, Primitive] = {}
    for part in scenario.primitives.values():
        if ratings(part):
            first.setdefault(part.device, part)
    parts = defaultdict(list)
    for device, part in first.items():
        parts[scenario.name_in_file(device)].append(part)
    return dict(parts)


def sizes_of(scenario: Scenario) -> dict[str, dict[str, float]]:
    """By device and unit, for all of a device's units together. The main size comes first."""
    sizes: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for name, parts in main_parts(scenario).items():
        for unit, size in (item for part in parts for item in ratings(part).items()):
            sizes[name][unit] += size
    for name, device in scenario.devices.items():
        sizes[scenario.name_in_file(name)]["each"] += device.count
    return {name: dict(each) for name, each in sizes.items()}


def split_name(key: str, sizes: Mapping[str, Mapping[str, float]], place: str) -> tuple[str, str]:
    """The device and the unit that `battery` or `battery.kw` stands for."""
    device, _, unit = key.partition(".")
    if device not in sizes:
        raise InputError(f"{place} has no device {device!r}. {suggest(device, sizes)}")
    if unit and unit.lower() not in sizes[device]:
        known = [f"{device}.{each}" for each in sizes[device]]
        raise InputError(f"{place}: {device} has no size {unit!r}. {suggest(key, known)}")
    return device, unit.lower() or next(iter(sizes[device]))


def check_costs(costs: Mapping[str, float]) -> None:
    for name, cost in costs.items():
        if not (isinstance(cost, int | float) and 0 <= cost < math.inf):
            raise InputError(f"The cost of {name} must be a number from 0 up, not {cost!r}.")


@dataclass(frozen=True)
class Finance:
    years: float
    interest: float
    upkeep: float
    """A year's, as a share of the capital."""

    def __post_init__(self) -> None:
        if not 0 < self.years <= 100:
            raise InputError(f"years must be above 0 and at most 100, not {self.years:g}.")
        for name in ("interest", "upkeep"):
            if not 0 <= (share := getattr(self, name)) < 1:
                raise InputError(f"{name} must be a share, such as 0.05 for 5%, not {share:g}.")

    @property
    def present_value(self) -> float:
        """Of 1 at the end of each year."""
        if not self.interest:
            return self.years
        return (1 - (1 + self.interest) ** -self.years) / self.interest

    @property
    def yearly_share(self) -> float:
        """What a unit of capital costs in a year: its annuity, and the upkeep."""
        return 1 / self.present_value + self.upkeep

    def text(self) -> str:
        upkeep = f"upkeep of {100 * self.upkeep:g}% a year" if self.upkeep else "no upkeep"
        return f"{self.years:g} years at {100 * self.interest:g}% interest, with {upkeep}"
