"""How far the site could lower its import for the longest call.

Stores on the metered zone count directly. A running generator can rise and a power consumer can
fall, as far as their heat zone can take, or do without, the heat: that flexibility comes from
stores, the fabric of buildings within their comfort band, and fuel boilers.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from mem_env.core.lanes import Lanes, Row
from mem_env.core.layout import Layout
from mem_env.core.ledger import ZoneState, zone_at
from mem_env.core.records import ZERO_SLOT, Parameters, Records, State, clip, inlined
from mem_env.primitives import Converter
from mem_env.primitives.conversion import converter_at


class BoilerParameters(Parameters):
    slot: int
    zone: int
    min_kw: float
    max_kw: float
    ramp_up: float
    ramp_down: float
    is_switched: bool


class ProviderParameters(Parameters):
    """A generator that can rise, or a consumer that can fall."""

    slot: int
    power_slot: int
    flexibility_slot: int
    """The upward or downward flexibility of the zone that its heat goes to."""
    spare_slot: int
    limit: float
    ramp: float
    heat_per_kw: float
    generates: bool
    is_switched: bool


class SpareState(State):
    power_kw: Lanes = 0.0
    heat_per_kw: Lanes = 0.0


_spare_at = SpareState.reader()


@dataclass(frozen=True)
class ReserveRole:
    """The part that a converter plays in holding reserve."""

    kind: Literal["generator", "consumer", "boiler"]
    power_node: str | None
    heat_node: str | None
    heat_per_kw: float = 0.0
    """Heat per kW of power, at full load and the rated temperature."""


def reserve_roles(
    converters: Sequence[Converter], metered: Collection[str]
) -> dict[str, ReserveRole]:
    """The role of each converter that has one, given the `metered` nodes.

    Units with modes, a valve or limits that vary take no part, nor do pipes and cooling modes.
    """
    roles = {}
    for unit in converters:
        if (
            unit.discrete
            or unit.has_valve
            or unit.limits_vary
            or unit.is_link
            or unit.second_mode_of
        ):
            continue
        full = dict(zip(unit.output_kw, unit.outputs[:, -1, 0].tolist(), strict=True))
        power = next((node for node in full if node in metered and full[node]), None)
        heat = next((node for node in full if node not in metered), None)
        heat_kw = full[heat] if heat else 0.0
        if power and unit.input not in metered:
            roles[unit.name] = ReserveRole("generator", power, heat, heat_kw / full[power])
        elif not power and unit.input in metered:
            roles[unit.name] = ReserveRole(
                "consumer", unit.input, heat, heat_kw / unit.input_kw[-1]
            )
        elif unit.fuel and len(full) == 1:
            roles[unit.name] = ReserveRole("boiler", None, heat)
    return roles


def compile_headroom(layout: Layout, unit: Converter, role: ReserveRole) -> None:
    slot = layout.record_of(unit.name).slot
    up, down = (ramp.most for ramp in unit.ramps_kw(layout.step_h))
    zone = layout.zone(role.heat_node) if role.heat_node else ZERO_SLOT
    if role.kind == "boiler":
        boiler = BoilerParameters(
            slot=slot,
            zone=zone,
            min_kw=unit.min_kw,
            max_kw=unit.max_kw,
            ramp_up=up,
            ramp_down=down,
            is_switched=unit.is_switched,
        )
        layout.add(boiler)
        return
    if role.kind == "generator":
        index = list(unit.output_kw).index(str(role.power_node))
        power = f"to_{index}_kw"
        flexibility = ZoneState.offset("upward_flexibility_kw")
        limit = unit.outputs[index].max()
        ramp = up * limit / unit.max_kw
    else:
        power = "input_kw"
        flexibility = ZoneState.offset("downward_flexibility_kw")
        limit = unit.input_kw[0]
        ramp = down * unit.input_kw[-1] / unit.max_kw
    provider = ProviderParameters(
        slot=slot,
        power_slot=layout.slots[f"{unit.name}.{power}"],
        flexibility_slot=zone + flexibility if role.heat_node else ZERO_SLOT,
        spare_slot=layout.state(f"{unit.name}.reserve", SpareState()),
        limit=limit,
        ramp=ramp,
        heat_per_kw=role.heat_per_kw,
        generates=role.kind == "generator",
        is_switched=unit.is_switched,
    )
    layout.add(provider)


@inlined
def add_boiler_flexibility(boiler: BoilerParameters, row: Row) -> None:
    state = converter_at(row, boiler.slot)
    zone = zone_at(row, boiler.zone)
    running = state.on if boiler.is_switched else state.available
    can_fall = min(state.output_kw - boiler.min_kw * running, boiler.ramp_down)
    can_rise = min(boiler.max_kw * running - state.output_kw, boiler.ramp_up)
    zone.upward_flexibility_kw += can_fall * state.factor
    zone.downward_flexibility_kw += can_rise * state.factor


@inlined
def converter_headroom(providers: Records, row: Row) -> Lanes:
    """Units take a zone's flexibility in the order of the least heat per kW of power."""
    for unit in providers:
        state = converter_at(row, unit.slot)
        spare = _spare_at(row, unit.spare_slot)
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
        spare = _spare_at(row, unit.spare_slot)
        flexibility = row[unit.flexibility_slot]
        if unit.heat_per_kw == 0:
            headroom += spare.power_kw
            continue
        for other_index, other in enumerate(providers):
            rival = _spare_at(row, other.spare_slot)
            if other.flexibility_slot == unit.flexibility_slot:
                tied = (rival.heat_per_kw == spare.heat_per_kw) & (other_index < index)
                ahead = (rival.heat_per_kw < spare.heat_per_kw) | tied
                flexibility -= ahead * rival.power_kw * rival.heat_per_kw
        headroom += clip(flexibility / spare.heat_per_kw, 0.0, spare.power_kw)
    return headroom
