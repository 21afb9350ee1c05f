"""Collects slots, tables and parameter records while a scenario compiles."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mem_env.core import ledger
from mem_env.core.fields import Limit, Signal
from mem_env.core.records import (
    ONE_SLOT,
    ZERO_SLOT,
    LimitSlot,
    Parameters,
    Records,
    SignalSlot,
    State,
)


class Layout:
    """Where each quantity lies in an environment's row of slots, and the constants beside it.

    Args:
        step_h: The length of a step.
        series: The names of the series, in the order of their columns.
        zones: The nodes of each zone, by its name.
        setpoints: The names of the set-points.
    """

    def __init__(
        self,
        step_h: float,
        series: Sequence[str],
        zones: Mapping[str, Sequence[str]],
        setpoints: Sequence[str],
    ) -> None:
        self.step_h = step_h
        self.initial: list[float] = [0.0, 1.0]
        self.slots: dict[str, int] = {}
        self.reported: dict[str, int] = {}
        """The entries of the ledger that are slots."""
        self.flows: dict[str, list[tuple[int, float]]] = defaultdict(list)
        """The entries `flow.DEVICE.NODE`, each a sum of slots with signs."""
        self.tables: list[float] = []
        self.records: dict[type[Parameters], list[Any]] = defaultdict(list)
        self.owned: dict[str, tuple[type[Parameters], int]] = {}
        """The class and index of each primitive's record."""

        self.state("clock", ledger.Clock())
        self.state("totals", ledger.Totals())
        for item in ledger.COST_ITEMS:
            self.reported[f"cost.{item}"] = self.slots[f"totals.{item}"]
        for measure in ledger.MEASURES:
            self.reported[measure] = self.slots[f"totals.{measure}"]
        self.series_slot = len(self.initial)
        for name in series:
            self.report(f"series.{name}")
        self._zone_slots: dict[str, int] = {}
        for name, nodes in zones.items():
            slot = self.state(f"nodes.{name}", ledger.ZoneState(), ["unserved_kw", "waste_kw"])
            self._zone_slots.update(dict.fromkeys(nodes, slot))
        for name in setpoints:
            self.slot(f"setpoints.{name}")

    def slot(self, name: str, initial: float = 0.0) -> int:
        assert name not in self.slots, f"{name} is laid out twice"
        self.slots[name] = len(self.initial)
        self.initial.append(initial)
        return self.slots[name]

    def report(self, name: str, initial: float = 0.0) -> int:
        """Allocate one slot that appears in the ledger."""
        self.reported[name] = self.slot(name, initial)
        return self.reported[name]

    def state(self, owner: str, state: State, report: Iterable[str] = ()) -> int:
        """Allocate `state` for `owner`. The fields in `report` appear in the ledger."""
        first = len(self.initial)
        for name in state.names:
            self.slot(f"{owner}.{name}", float(getattr(state, name)))
        for name in report:
            self.reported[f"{owner}.{name}"] = self.slots[f"{owner}.{name}"]
        return first

    def zone(self, node: str) -> int:
        """The slot of the node's zone, which starts with its surplus."""
        return self._zone_slots[node]

    def setpoint(self, name: str) -> int:
        """Where the kernel puts this set-point. One that is no action reads as 0."""
        return self.slots.get(f"setpoints.{name}", ZERO_SLOT)

    def signal(self, signal: Signal | None, factor: float = 1.0) -> SignalSlot:
        if signal is None:
            return SignalSlot()
        slot = ONE_SLOT if signal.series is None else self.slots[f"series.{signal.series}"]
        return SignalSlot(slot, signal.scale * factor)

    def limit(self, limit: Limit) -> LimitSlot:
        return LimitSlot(*self.signal(limit), limit.offset, limit.least, limit.most)

    def table(self, values: Iterable[float]) -> int:
        first = len(self.tables)
        self.tables.extend(values)
        return first

    def add(self, record: Parameters, owner: str | None = None) -> int:
        """Append a record, and return its index among those of its class."""
        records = self.records[type(record)]
        if owner:
            self.owned[owner] = type(record), len(records)
        records.append(record)
        return len(records) - 1

    def record_of(self, owner: str) -> Any:
        kind, index = self.owned[owner]
        return self.records[kind][index]

    def array(self, kind: type[Parameters]) -> Records:
        return kind.array(self.records[kind])
