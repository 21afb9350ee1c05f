"""What can flow between each device and each node or fuel, at most."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mem_env.core.fields import Signal
from mem_env.scenario.schema import SPLITS
from mem_env.simulation.timeline import Timeline

Array = NDArray[np.float64]
Direction = Literal["feeds", "takes", "both"]


class Conditions:
    """The series over the dates of all episodes."""

    def __init__(self, timeline: Timeline) -> None:
        self.scenario, self._timeline = timeline.scenario, timeline
        ranges = sorted(r for split in SPLITS for r in getattr(self.scenario.episodes, split))
        self._rows = np.concatenate([np.arange(*map(timeline.row, each)) for each in ranges])

    def of(self, signal: Signal) -> Array:
        if signal.series is None:
            return np.broadcast_to(signal.scale, len(self._rows))
        column = self.scenario.series_names.index(signal.series)
        return signal.scale * self._timeline.values[self._rows, column]

    def date(self, index: Any) -> str:
        time = self._timeline.start + int(self._rows[index]) * self.scenario.step
        return f"{time:%Y-%m-%d %H:%M} UTC"

    def daily_mean(self, values: Array) -> Array:
        day = min(self.scenario.steps_per_day, len(values))
        return pd.Series(values).rolling(day).mean().bfill().to_numpy()


@dataclass(frozen=True)
class Link:
    """A network counts as one place, and the parts of a split group as one device."""

    device: str
    place: str
    direction: Direction
    kw: float


def _ratings(device: Any, conditions: Conditions) -> Iterator[tuple[str, Direction, float]]:
    match device.type:
        case "grid":
            direction: Direction = "both" if device.max_export_kw else "feeds"
            yield device.node, direction, max(device.max_import_kw, device.max_export_kw)
        case "storage" | "tank":
            yield device.node, "both", max(device.max_charge_kw, device.max_discharge_kw)
        case "renewable":
            yield device.node, "feeds", device.capacity_kw * conditions.of(device.profile).max()
        case "building":
            yield device.node, "takes", device.max_heat_kw
            if device.cooling_node:
                yield device.cooling_node, "takes", device.max_cooling_kw
        case "pipe":
            yield from _ratings(device.as_converter(), conditions)
        case "converter":
            yield device.input, "takes", device.input_kw[-1]
            for mode in [device, device.cooling_mode()] if device.reverse else [device]:
                for node, table in mode.output_kw.items():
                    yield node, "feeds", np.max(table)
        case _:
            yield device.node, "takes", conditions.of(device.demand_kw).max()


def whole_name(name: str, members: Any) -> str:
    """The name in the file, for the part of a split group."""
    return name if name in members else name.rpartition("_")[0]


def find_links(conditions: Conditions) -> tuple[dict[str, str], list[Link]]:
    """The carrier of each place, fuels first, and the links in the order of the file."""
    scenario = conditions.scenario
    names = {name: name for name in scenario.fuels}
    carriers = dict.fromkeys(scenario.fuels, "fuel")
    for zone in scenario.zones:
        name = whole_name(zone.name, scenario.file.nodes)
        if scenario.network and zone.carrier == "electricity":
            name = f"network of {len(scenario.network.buses)} buses"
        names |= dict.fromkeys(zone.nodes, name)
        carriers[name] = zone.carrier
    totals: dict[tuple[str, str, Direction], float] = defaultdict(float)
    for name, device in scenario.devices.items():
        for node, direction, kw in _ratings(device, conditions):
            key = whole_name(name, scenario.file.devices), names[node], direction
            totals[key] += float(kw) * device.count
    links = [Link(*key, kw) for key, kw in totals.items()]
    used = {link.place for link in links}
    return {place: carrier for place, carrier in carriers.items() if place in used}, links
