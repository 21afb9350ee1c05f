"""Checks that the names in a scenario file point at things that exist and fit."""

import re
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from mem_env.components.converter import Converter
from mem_env.components.grid import Grid
from mem_env.components.storage import Storage
from mem_env.components.tank import Tank
from mem_env.core.fields import find_signals
from mem_env.errors import suggest
from mem_env.markets.demand_response import EVENT_SERIES
from mem_env.scenario.problems import Problem
from mem_env.scenario.schema import ScenarioFile

# Condensing the flue gas of methane yields its higher heating value: 111% of the lower one.
MAX_BURNER_EFFICIENCY = 1.11
# Entries of the ledger and of the action that belong to no device begin with these.
RESERVED_NAMES = (
    *("buses", "clock", "cost", "demand_response", "flow", "forecast", "lines", "market", "nodes"),
    *("nomination", "nominations", "reserve", "series", "setpoints", "totals"),
)


class _Names:
    """Entries that failed their own checks still exist, so that one slip gives one message."""

    def __init__(self, file: ScenarioFile, broken: Collection[tuple[str, str]]) -> None:
        self._file, self._broken = file, broken

    def check(self, key: str, name: str | None, *sections: str) -> Iterator[Problem]:
        known = [each for section in sections for each in getattr(self._file, section)]
        known += [each for section, each in self._broken if section in sections]
        if name is not None and name not in known:
            kinds = " or ".join(s if s == "series" else s.removesuffix("s") for s in sections)
            advice = suggest(name, known)
            if sections == ("series",) and re.fullmatch(r"[-+\d.,eE ]*\d( *\S+)?", name):
                advice = "Write a number without quotes or a unit."
            yield key, f"there is no {kinds} {name!r}. {advice}"

    def check_device(self, key: str, name: str | None, kind: str) -> Iterator[Problem]:
        yield from self.check(key, name, "devices")
        if (device := self._file.devices.get(name or "")) and device.type != kind:
            yield key, f"{name!r} is a {device.type}. Name a {kind}"


def reference_problems(
    file: ScenarioFile, broken: Collection[tuple[str, str]] = ()
) -> Iterator[Problem]:
    names = _Names(file, broken)
    for key, signal in find_signals(file):
        yield from names.check(key, signal.series, "series")
    for name, model in file.forecasts.items():
        yield from names.check(f"forecasts.{name}", name, "series")
        yield from names.check(f"forecasts.{name}.series", model.series, "series")
    horizon_h = file.forecast_horizon.total_seconds() / 3600
    for name, leads in file.observed_leads_h.items():
        yield from names.check(f"observed_leads_h.{name}", name, "series")
        if max(leads, default=0) > horizon_h - file.step.total_seconds() / 3600:
            yield f"observed_leads_h.{name}", "reaches past forecast_horizon. Raise that"
    if EVENT_SERIES in file.series:
        yield f"series.{EVENT_SERIES}", "the name is reserved for derived events. Rename it"
    for name in file.fuels.keys() & file.nodes.keys():
        yield f"fuels.{name}", "a node has the same name. Rename one"
    for name, line in file.lines.items():
        yield from names.check(f"lines.{name}.from", line.source, "nodes")
        yield from names.check(f"lines.{name}.to", line.to, "nodes")
    for name, node in file.nodes.items():
        yield from names.check(f"nodes.{name}.group", node.group, "groups")
        for bus in node.buses or ():
            yield from names.check(f"nodes.{name}.buses", bus, "nodes")
        for balancer in node.balancers:
            yield from names.check(f"nodes.{name}.balancers", balancer, "devices")
    for name in file.devices:
        yield from _device_problems(file, names, name)
    if market := file.market:
        yield from names.check_device("market.grid", market.grid, "grid")
        if market.reserve and not market.day_ahead:
            yield "market.reserve", "a call changes the schedule, so add [market.day_ahead]"
        grid = file.devices.get(market.grid)
        if market.day_ahead and isinstance(grid, Grid) and grid.export_price:
            key = f"devices.{market.grid}.export_price"
            yield key, "a day-ahead market has one price. Remove it, and use import_fee"


def _device_problems(file: ScenarioFile, names: _Names, name: str) -> Iterator[Problem]:
    device, place = file.devices[name], f"devices.{name}"
    if name in RESERVED_NAMES:
        yield place, f"the name {name!r} is reserved for the ledger. Rename it"
    yield from names.check(f"{place}.group", device.group, "groups")
    for key, node in device.connections().items():
        yield from names.check(f"{place}.{key}", node, "nodes", *["fuels"] * (key == "input"))
        group = file.nodes[node].group if node in file.nodes else None
        if group and device.group != group:
            yield f"{place}.{key}", f"{node!r} is in the group {group!r}. Put the device in it too"
    if isinstance(device, Tank):
        yield from names.check_device(f"{place}.building", device.building, "building")
    if isinstance(device, Storage) and device.cover:
        yield from names.check_device(f"{place}.cover.if_fails", device.cover.if_fails, "converter")
    if isinstance(device, Converter) and device.input in file.fuels:
        yield from _burner_problems(place, device, {n: x.carrier for n, x in file.nodes.items()})


def _burner_problems(place: str, unit: Converter, carriers: Mapping[str, str]) -> Iterator[Problem]:
    useful = unit.outputs[[carriers.get(node) != "cold" for node in unit.output_kw]].sum(axis=0)
    efficiency = (useful.max(axis=1) / np.maximum(unit.input_kw, 1e-300)).round(9)
    if efficiency.max() > MAX_BURNER_EFFICIENCY:
        yield (
            f"{place}.output_kw",
            f"gives {efficiency.max():.0%} of its fuel as heat and power at input_kw = "
            f"{unit.input_kw[efficiency.argmax()]:g}, but even a condensing burner stops at "
            f"{MAX_BURNER_EFFICIENCY:.0%} of the lower heating value. Lower the outputs or raise "
            "input_kw",
        )
