"""Checks that the names in a scenario file point at things that exist."""

import re
from collections.abc import Collection, Iterator

from mem_env.core.fields import find_signals
from mem_env.core.names import FLOW, references
from mem_env.errors import suggest
from mem_env.markets.demand_response import EVENT_SERIES
from mem_env.scenario.problems import Problem
from mem_env.scenario.schema import ScenarioFile

# Entries of the ledger and of the action that belong to no device begin with these.
RESERVED_NAMES = (
    *("buses", "clock", "cost", "demand_response", "flow", "forecast", "lines", "market", "nodes"),
    *("nomination", "nominations", "reserve", "series", "setpoints", "totals"),
)


class _Names:
    """Entries that failed their own checks still exist, so that one slip gives one message."""

    def __init__(self, file: ScenarioFile, broken: Collection[tuple[str, str]]) -> None:
        self._file = file
        self._broken = broken

    def check(self, key: str, name: str | None, *sections: str) -> Iterator[Problem]:
        known = [each for section in sections for each in getattr(self._file, section)]
        known += [each for section, each in self._broken if section in sections]
        if name is not None and name not in known:
            kinds = " or ".join(s if s == "series" else s.removesuffix("s") for s in sections)
            advice = suggest(name, known)
            if sections == ("series",) and re.fullmatch(r"[-+\d.,eE ]*\d( *\S+)?", name):
                advice = "Write a number without quotes or a unit."
            yield key, f"there is no {kinds} {name!r}. {advice}"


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
        # A name with a dot is that of a derived series, which only lowering brings.
        if "." not in name:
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
        yield from names.check("market.grid", market.grid, "devices")
        if market.reserve and not market.day_ahead:
            yield "market.reserve", "a call changes the schedule, so add [market.day_ahead]"


def _device_problems(file: ScenarioFile, names: _Names, name: str) -> Iterator[Problem]:
    device = file.devices[name]
    place = f"devices.{name}"
    if name in RESERVED_NAMES:
        yield place, f"the name {name!r} is reserved for the ledger. Rename it"
    yield from names.check(f"{place}.group", device.group, "groups")
    for key, mark, other in references(device):
        if mark is FLOW:
            continue
        yield from names.check(f"{place}.{key}", other, *mark.sections)
        node = file.nodes.get(other) if "nodes" in mark.sections else None
        if node and node.group and device.group != node.group:
            cause = f"{other!r} is in the group {node.group!r}. Put the device in it too"
            yield f"{place}.{key}", cause
