"""The rule that a store must cover a share of demand should one unit fail."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mem_env.components.converter import Converter
from mem_env.components.storage import Storage
from mem_env.core.lanes import Row
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals
from mem_env.core.records import Record, Records, inlined, parameters

if TYPE_CHECKING:
    from mem_env.scenario.model import Scenario

COVER = parameters("hours cost", "energy_slot first_term end_term")
TERM = parameters("sign", "slot")
DEMAND_TYPES = ("load", "building", "curtailable", "shiftable")


def cover_terms(scenario: Scenario, store: Storage) -> list[str]:
    """The devices whose net draw from the store's zone is the demand left open by a failure."""
    assert store.cover is not None
    return [
        name
        for name, device in scenario.devices.items()
        if device.type in DEMAND_TYPES
        or (isinstance(device, Converter) and name != store.cover.if_fails)
        or device.type == "pipe"
    ]


def compile_covers(layout: Layout) -> None:
    for name, store in layout.scenario.devices_of(Storage).items():
        if store.cover is None:
            continue
        nodes = layout.scenario.zone_of(store.node).nodes
        devices, first = cover_terms(layout.scenario, store), len(layout.records[TERM])
        for port in layout.ports:
            if port.node in nodes and port.device in devices:
                layout.add(TERM, slot=port.slot, sign=-port.sign)
        layout.add(
            COVER,
            hours=store.cover.share * store.cover.duration_h,
            cost=store.cover.cost,
            energy_slot=layout.slots[f"{name}.energy_kwh"],
            first_term=first,
            end_term=len(layout.records[TERM]),
        )


@inlined
def settle_cover(cover: Record, terms: Records, row: Row, step_h: float) -> None:
    open_kw = 0.0
    for index in range(cover.first_term, cover.end_term):
        open_kw += terms[index].sign * row[terms[index].slot]
    missing_kwh = max(cover.hours * open_kw - row[cover.energy_slot], 0.0)
    totals(row).cover += cover.cost * missing_kwh * step_h
