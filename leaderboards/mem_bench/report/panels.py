"""What is plotted of an episode, as panels of traces taken from its ledger."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mem_bench.report.colours import ALARM, DARK_GREY, GREY, HIGHEST, INK, in_turn
from mem_env import Scenario

_DEMANDS = ("load", "curtailable", "shiftable", "building")
_SHOWN_LINES, _SHOWN_BUILDINGS = 4, 8
_LEAST_KW = 1e-3


@dataclass(frozen=True)
class Trace:
    name: str
    style: Literal["stack", "steps", "dashes", "area", "curve", "low", "high"]
    """`curve` is a state at each step's end. `low` and the `high` after it bound a band."""
    colour: str
    values: ArrayLike


@dataclass(frozen=True)
class Panel:
    title: str
    unit: str
    traces: list[Trace]


class Panels:
    """The parts of a split group are shown as one device."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.parts: dict[str, dict[str, Any]] = defaultdict(dict)
        for name, device in scenario.devices.items():
            whole = name if name in scenario.file.devices else re.sub(r"_\d+$", "", name)
            self.parts[whole][name] = device
        self.types = {whole: next(iter(each.values())).type for whole, each in self.parts.items()}
        supplies = [whole for whole, kind in self.types.items() if kind not in (*_DEMANDS, "pipe")]
        self.colours = in_turn(supplies)

    def _of_type(self, *types: str) -> list[str]:
        return [whole for whole, kind in self.types.items() if kind in types]

    def of(self, ledger: pd.DataFrame) -> list[Panel]:
        carriers = dict.fromkeys(zone.carrier for zone in self.scenario.zones)
        panels = [
            self._prices(ledger),
            *(self._dispatch(carrier, ledger) for carrier in carriers),
            self._storage(ledger),
            *self._temperatures(ledger),
            *self._market(ledger),
            *self._network(ledger),
        ]
        return [panel for panel in panels if panel.traces]

    def _prices(self, ledger: pd.DataFrame) -> Panel:
        traces = []
        for whole in self._of_type("grid"):
            price = next(iter(self.parts[whole].values())).price
            if price.series:
                values = 1000 * price.scale * ledger[f"series.{price.series}"]
                traces.append(Trace(whole, "steps", self.colours[whole], values))
        return Panel("Price", f"{self.scenario.currency}/MWh", traces)

    def _dispatch(self, carrier: str, ledger: pd.DataFrame) -> Panel:
        zones = [zone for zone in self.scenario.zones if zone.carrier == carrier]
        nodes = {node for zone in zones for node in zone.nodes}
        ports = defaultdict(set)
        for port in self.scenario.layout.ports:
            if port.node in nodes:
                ports[port.device].add(f"flow.{port.device}.{port.node}")
        demand, losses, traces = np.zeros(len(ledger)), np.zeros(len(ledger)), []
        for whole, parts in self.parts.items():
            flow = _total(ledger, [key for name in parts for key in sorted(ports[name])])
            if self.types[whole] in _DEMANDS:
                demand -= flow
            elif self.types[whole] == "pipe":
                losses -= flow
            else:
                traces.append(Trace(whole, "stack", self.colours[whole], flow))
        if self.scenario.network and self.scenario.network.buses[0] in nodes:
            losses += ledger["losses_kwh"].to_numpy() / self.scenario.step_h
        traces.append(Trace("losses", "stack", DARK_GREY, -losses))
        for field, sign, colour in (("unserved", 1, ALARM), ("waste", -1, GREY)):
            total = _total(ledger, [f"nodes.{zone.name}.{field}_kw" for zone in zones])
            traces.append(Trace(field, "stack", colour, sign * total))
        traces.append(Trace("demand", "steps", INK, demand))
        used = [trace for trace in traces if np.abs(trace.values).max() > _LEAST_KW]
        return Panel(f"{carrier.capitalize()}: supply above zero, other use below", "kW", used)

    def _storage(self, ledger: pd.DataFrame) -> Panel:
        traces = []
        for whole in self._of_type("storage", "tank"):
            parts = self.parts[whole]
            if capacity := sum(map(_capacity_kwh, parts.values())):
                share = _total(ledger, [f"{name}.energy_kwh" for name in parts]) / capacity
                label = f"{whole} ({capacity:,.0f} kWh)"
                traces.append(Trace(label, "curve", self.colours[whole], 100 * share))
        return Panel("Storage", "% full", traces)

    def _temperatures(self, ledger: pd.DataFrame) -> Iterator[Panel]:
        for whole in self._of_type("building")[:_SHOWN_BUILDINGS]:
            names = list(self.parts[whole])
            indoor = ledger[[f"{name}.temperature_c" for name in names]]
            traces = _band("comfort band", *(ledger[f"{names[0]}.{e}_c"] for e in ("low", "high")))
            if len(names) == 1:
                traces.append(Trace("indoors", "curve", INK, indoor.iloc[:, 0]))
            else:
                traces.append(Trace("warmest part", "curve", HIGHEST, indoor.max(axis=1)))
                traces.append(Trace("coldest part", "curve", INK, indoor.min(axis=1)))
            yield Panel(f"Indoor temperature: {whole}", "°C", traces)

    def _market(self, ledger: pd.DataFrame) -> Iterator[Panel]:
        if not self.scenario.day_ahead:
            return
        grid = self.scenario.market_grid[0]
        colour = self.colours.get(grid, INK)
        metered = Trace("metered", "area", colour, ledger[f"{grid}.import_kw"])
        nominated = Trace("nominated", "steps", INK, ledger["market.nominated_kw"])
        yield Panel("Exchange with the grid: import above zero", "kW", [metered, nominated])
        if self.scenario.reserve:
            traces = [
                Trace("held", "area", GREY, ledger["reserve.held_kw"]),
                Trace("offered", "dashes", INK, ledger["reserve.offer_kw"]),
                Trace("delivered", "area", colour, ledger["reserve.delivered_kw"]),
                Trace("called", "steps", ALARM, ledger["market.called_kw"]),
            ]
            yield Panel("Reserve", "kW", traces)

    def _network(self, ledger: pd.DataFrame) -> Iterator[Panel]:
        if not (network := self.scenario.network):
            return
        ones = np.ones(len(ledger))
        if network.is_ac:
            voltages = ledger[[f"buses.{bus}.voltage_pu" for bus in network.buses]]
            traces = _band("allowed band", *(limit * ones for limit in network.rules.voltage_pu))
            traces.append(Trace("highest bus", "steps", HIGHEST, voltages.max(axis=1)))
            traces.append(Trace("lowest bus", "steps", INK, voltages.min(axis=1)))
            yield Panel("Voltage", "p.u.", traces)
        loading = {name: 100 * ledger[f"lines.{name}.loading"] for name in network.lines}
        busiest = sorted(loading, key=lambda name: -loading[name].max())[:_SHOWN_LINES]
        colours = in_turn(network.lines)
        traces = [Trace(n, "steps", colours[n], loading[n]) for n in busiest if loading[n].any()]
        if traces:
            traces.append(Trace("rating", "dashes", ALARM, 100 * ones))
        yield Panel("Line loading: the lines with the highest peaks", "% of rating", traces)


def _total(ledger: pd.DataFrame, columns: list[str]) -> np.ndarray:
    return sum((ledger[column].to_numpy() for column in columns), np.zeros(len(ledger)))


def _band(name: str, low: ArrayLike, high: ArrayLike) -> list[Trace]:
    return [Trace(name, "low", GREY, low), Trace(name, "high", GREY, high)]


def _capacity_kwh(store: Any) -> float:
    if store.type == "storage":
        return store.capacity_kwh * store.count
    low, high = store.temperature_c
    return store.capacitance_kwh_per_c * (high - low) * store.count
