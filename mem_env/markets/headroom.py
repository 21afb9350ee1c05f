"""How far the site could lower its import for the longest call.

Stores on the metered zone count directly. A running generator can rise and a power consumer can
fall, as far as their heat zone can take, or do without, the heat: that room comes from stores,
the fabric of buildings within their comfort band, and fuel boilers.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from mem_env.components.conversion import converter_at
from mem_env.components.converter import Converter
from mem_env.core.lanes import Lanes, Row
from mem_env.core.layout import Layout
from mem_env.core.ledger import zone_at
from mem_env.core.records import ZERO_SLOT, Record, Records, State, clip, inlined, parameters

if TYPE_CHECKING:
    from mem_env.scenario.model import Scenario

BOILER = parameters("min_kw max_kw ramp_up ramp_down", "slot zone", "is_switched")
PROVIDER = parameters(
    "limit ramp heat_per_kw", "slot power_slot room_slot spare_slot", "generates is_switched"
)
_SPARE = State("power_kw heat_per_kw")
_spare_at = _SPARE.at


@dataclass(frozen=True)
class Role:
    """The part that a converter plays in holding reserve."""

    kind: Literal["generator", "consumer", "boiler"]
    power_node: str | None
    heat_node: str | None
    heat_per_kw: float = 0.0
    """Heat per kW of power, at full load and the rated temperature."""


def reserve_roles(scenario: Scenario) -> dict[str, Role]:
    """Units with discrete modes or a valve take no part, nor does a heat pump's cooling mode."""
    assert scenario.market_zone is not None
    metered, roles = scenario.market_zone.nodes, {}
    for name, unit in scenario.devices_of(Converter).items():
        if unit.discrete or unit.has_valve:
            continue
        full = dict(zip(unit.output_kw, unit.outputs[:, -1, 0].tolist(), strict=True))
        power = next((node for node in full if node in metered and full[node]), None)
        heat = next((node for node in full if node not in metered), None)
        heat_kw = full[heat] if heat else 0.0
        if power and unit.input not in metered:
            roles[name] = Role("generator", power, heat, heat_kw / full[power])
        elif not power and unit.input in metered:
            roles[name] = Role("consumer", unit.input, heat, heat_kw / unit.input_kw[-1])
        elif unit.input in scenario.fuels and len(full) == 1:
            roles[name] = Role("boiler", None, heat)
    return roles


def compile_headroom(layout: Layout) -> None:
    units = layout.scenario.devices_of(Converter)
    for name, role in reserve_roles(layout.scenario).items():
        unit = units[name]
        up, down = (ramp * unit.count for ramp in unit.ramps_kw(layout.step_h))
        common = {"slot": layout.slots[f"{name}.on"], "is_switched": unit.is_switched}
        zone = layout.zone(role.heat_node) if role.heat_node else ZERO_SLOT
        if role.kind == "boiler":
            low, high = unit.min_kw * unit.count, unit.max_kw * unit.count
            layout.add(
                BOILER, zone=zone, min_kw=low, max_kw=high, ramp_up=up, ramp_down=down, **common
            )
            continue
        if role.kind == "generator":
            index = list(unit.output_kw).index(str(role.power_node))
            full, field, room = unit.outputs[index].max(), f"to_{index}_kw", "room_up_kw"
            limit, ramp = full * unit.count, up * full / unit.max_kw
        else:
            field, room = "input_kw", "room_down_kw"
            limit, ramp = unit.input_kw[0] * unit.count, down * unit.input_kw[-1] / unit.max_kw
        heat_zone = layout.scenario.zone_of(role.heat_node) if role.heat_node else None
        layout.add(
            PROVIDER,
            power_slot=layout.slots[f"{name}.{field}"],
            room_slot=layout.slots[f"nodes.{heat_zone.name}.{room}"] if heat_zone else ZERO_SLOT,
            spare_slot=layout.state(f"{name}.reserve", _SPARE),
            generates=role.kind == "generator",
            limit=limit,
            ramp=ramp,
            heat_per_kw=role.heat_per_kw,
            **common,
        )


@inlined
def add_boiler_room(boiler: Record, row: Row) -> None:
    state, zone = converter_at(row, boiler.slot), zone_at(row, boiler.zone)
    running = state.on if boiler.is_switched else state.available
    can_fall = min(state.output_kw - boiler.min_kw * running, boiler.ramp_down)
    can_rise = min(boiler.max_kw * running - state.output_kw, boiler.ramp_up)
    zone.room_up_kw += can_fall * state.factor
    zone.room_down_kw += can_rise * state.factor


@inlined
def converter_headroom(providers: Records, row: Row) -> Lanes:
    """Units that share a room take it in the order of the least heat per kW of power."""
    for unit in providers:
        state, spare = converter_at(row, unit.slot), _spare_at(row, unit.spare_slot)
        if unit.generates:
            running = state.on if unit.is_switched else state.available
            power = unit.limit * state.factor * running - row[unit.power_slot]
            spare.heat_per_kw = unit.heat_per_kw
        else:
            power = row[unit.power_slot] - unit.limit * state.on
            spare.heat_per_kw = unit.heat_per_kw * state.factor
        spare.power_kw = clip(power, 0.0, unit.ramp)
    headroom = 0.0
    for index, unit in enumerate(providers):
        spare, room = _spare_at(row, unit.spare_slot), row[unit.room_slot]
        if unit.heat_per_kw == 0:
            headroom += spare.power_kw
            continue
        for other_index, other in enumerate(providers):
            rival = _spare_at(row, other.spare_slot)
            if other.room_slot == unit.room_slot:
                tied = (rival.heat_per_kw == spare.heat_per_kw) & (other_index < index)
                ahead = (rival.heat_per_kw < spare.heat_per_kw) | tied
                room -= ahead * rival.power_kw * rival.heat_per_kw
        headroom += clip(room / spare.heat_per_kw, 0.0, spare.power_kw)
    return headroom
