"""Collects slots, actions, observations and parameter records while a scenario compiles."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mem_env.core import ledger
from mem_env.core.actions import ActionEntry
from mem_env.core.fields import Signal
from mem_env.core.records import ONE_SLOT, Records, State, parameters
from mem_env.errors import InputError

if TYPE_CHECKING:
    from mem_env.scenario.model import Scenario

ACTION = parameters("middle up down", "slot")
OBSERVED_SLOT = parameters("centre factor", "slot")


@dataclass(frozen=True)
class ObservationEntry:
    """The entry is (value − `centre`) / `scale`, clipped to the observation space."""

    name: str
    unit: str
    centre: float
    scale: float


@dataclass(frozen=True)
class Port:
    """`sign` × the slot is the power that a device feeds into a node."""

    device: str
    node: str
    slot: int
    sign: float
    kvar_per_kw: float = 0.0


class Layout:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.step_h = scenario.step_h
        self.initial: list[float] = [0.0, 1.0]
        self.slots: dict[str, int] = {}
        self.reported: dict[str, int] = {}
        self.actions: list[ActionEntry] = []
        self.observations: list[ObservationEntry] = []
        self.ports: list[Port] = []
        self.tables: list[float] = []
        # (device, node) -> record type and index, for devices that can balance that node.
        self.adjustable: dict[tuple[str, str], tuple[Any, int]] = {}
        self.records: dict[Any, list[dict[str, Any]]] = defaultdict(list)

        self.state("clock", ledger.CLOCK)
        self.state("totals", ledger.TOTALS)
        for item in ledger.COST_ITEMS:
            self.reported[f"cost.{item}"] = self.slots[f"totals.{item}"]
        for measure in ledger.MEASURES:
            self.reported[measure] = self.slots[f"totals.{measure}"]
        self.series_slot = len(self.initial)
        for name in scenario.series_names:
            self.reported[f"series.{name}"] = self.slot(f"series.{name}")
        self._zone_slots: dict[str, int] = {}
        for zone in scenario.zones:
            slot = self.state(f"nodes.{zone.name}", ledger.ZONE, report="unserved_kw waste_kw")
            self._zone_slots.update(dict.fromkeys(zone.nodes, slot))

    def slot(self, name: str, initial: float = 0.0) -> int:
        if name in self.slots:
            owner = name.partition(".")[0]
            raise InputError(f"{self.scenario.source}: the name {owner!r} is reserved. Rename it.")
        self.slots[name] = len(self.initial)
        self.initial.append(initial)
        return self.slots[name]

    def state(self, owner: str, state: State, report: str = "", **initial: float) -> int:
        """Allocate `state` for `owner`. The fields in `report` appear in the ledger."""
        first = len(self.initial)
        for field in state.fields:
            self.slot(f"{owner}.{field}", initial.get(field, 0.0))
        for field in report.split():
            self.reported[f"{owner}.{field}"] = self.slots[f"{owner}.{field}"]
        return first

    def zone(self, node: str) -> int:
        """The slot of the node's zone, which starts with its surplus."""
        return self._zone_slots[node]

    def signal(self, signal: Signal | float, factor: float = 1.0) -> tuple[int, float]:
        if not isinstance(signal, Signal):
            return ONE_SLOT, signal * factor
        slot = ONE_SLOT if signal.series is None else self.slots[f"series.{signal.series}"]
        return slot, signal.scale * factor

    def table(self, values: Iterable[float]) -> int:
        first = len(self.tables)
        self.tables.extend(values)
        return first

    def action(self, name: str, unit: str, low: float, high: float, idle: float = 0.0) -> int:
        """Add an action, and return the slot where the kernel puts its set-point."""
        middle = 0.0 if low < 0 < high else (low + high) / 2
        self.actions.append(ActionEntry(name, unit, low, middle, high, idle))
        slot = self.slot(f"setpoints.{name}")
        self.add(ACTION, middle=middle, up=high - middle, down=middle - low, slot=slot)
        return slot

    def bid(self, name: str, span_kw: float) -> None:
        """Add an action that is read at the gate only. Bids come after all set-points."""
        self.actions.append(ActionEntry(name, "kW", -span_kw, 0.0, span_kw, 0.0))

    def observe(self, name: str, unit: str, low: float, high: float) -> None:
        """Observe the slot `name`, scaled so that `low` and `high` become -1 and 1."""
        centre, scale = (low + high) / 2, (high - low) / 2 or 1.0
        self.observations.append(ObservationEntry(name, unit, centre, scale))
        self.add(OBSERVED_SLOT, slot=self.slots[name], centre=centre, factor=1 / scale)

    def port(self, device: str, node: str, field: str, sign: float, kvar_per_kw: float = 0) -> None:
        self.ports.append(Port(device, node, self.slots[field], sign, kvar_per_kw))

    def add(self, kind: Any, /, **fields: Any) -> int:
        """Append a parameter record, and return its index. Fields left out are zero."""
        self.records[kind].append(fields)
        return len(self.records[kind]) - 1

    def array(self, kind: Any) -> Records:
        return record_array(kind, self.records[kind])


def record_array(kind: Any, rows: list[dict[str, Any]]) -> Records:
    array = np.zeros(len(rows), kind)
    for index, fields in enumerate(rows):
        for name, value in fields.items():
            array[name][index] = value
    return array
