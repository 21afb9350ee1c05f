"""The baseline nomination: the import that forecasts imply if nothing is shifted or stored.

Buildings take what holds them at the edge of their band. Each unmetered zone is served by its
converters in the order of the file, at their full-load ratios, so a CHP unit follows its heat.
"""

from collections.abc import Sequence
from typing import Any

from mem_env.core.lanes import Lanes, Row, any_of
from mem_env.core.layout import Layout
from mem_env.core.records import ZERO_SLOT, Parameters, Records, SignalSlot, clip, inlined, value
from mem_env.primitives import Converter
from mem_env.primitives.conversion import output_factor
from mem_env.primitives.thermal_mass import steady_heat


class SupplierParameters(Parameters):
    """A converter at full load."""

    zone: int
    per_full_kw: float
    """1 / what it then gives to `zone`."""
    input_zone: int
    input: float
    zone_0: int
    zone_1: int
    zone_2: int
    full_0: float
    full_1: float
    full_2: float
    base_factor: float
    factor_change: SignalSlot


def compile_suppliers(
    layout: Layout, converters: Sequence[Converter], zones: Sequence[Sequence[str]]
) -> None:
    """`zones` holds the nodes of each unmetered zone, those downstream first."""
    waiting = {unit.name: unit for unit in converters}
    for nodes in zones:
        for unit in list(waiting.values()):
            full = unit.outputs[:, -1, -1].tolist()
            served = sum(kw for node, kw in zip(unit.output_kw, full, strict=True) if node in nodes)
            if not served:
                continue
            del waiting[unit.name]
            compiled = layout.record_of(unit.name)
            full += [0.0, 0.0]
            record = SupplierParameters(
                zone=layout.zone(nodes[0]),
                per_full_kw=1 / served,
                input_zone=compiled.input_zone,
                input=compiled.max_input,
                zone_0=compiled.zone_0,
                zone_1=compiled.zone_1,
                zone_2=compiled.zone_2,
                full_0=full[0],
                full_1=full[1],
                full_2=full[2],
                base_factor=compiled.base_factor,
                factor_change=compiled.factor_change,
            )
            layout.add(record)


@inlined
def _draw_demand(loads: Records, row: Row) -> None:
    for load in loads:
        row[load.zone] -= value(load.demand, row)


@inlined
def expected_import(plant: Any, row: Row, metered_zone: int) -> Lanes:
    """`row` is a scratch row that holds one step's forecasts."""
    for zone in plant.zones:
        row[zone.slot] = 0.0
    _draw_demand(plant.demands, row)
    _draw_demand(plant.curtailables, row)
    _draw_demand(plant.shiftables, row)
    _draw_demand(plant.deferrables, row)
    _draw_demand(plant.stations, row)
    for source in plant.sources:
        row[source.zone] += max(value(source.available, row), 0.0)
    for mass in plant.thermal_masses:
        heat = steady_heat(mass, row)
        row[mass.zone] -= max(heat, 0.0)
        row[mass.cooling_zone] += min(heat, 0.0)
    for unit in plant.suppliers:
        if any_of(row[unit.zone] < 0):
            factor = output_factor(unit.base_factor, unit.factor_change, row)
            load = clip(-row[unit.zone] * unit.per_full_kw / factor, 0.0, 1.0)
            if unit.input_zone != ZERO_SLOT:
                row[unit.input_zone] -= load * unit.input
            row[unit.zone_0] += load * factor * unit.full_0
            if unit.zone_1 != ZERO_SLOT:
                row[unit.zone_1] += load * factor * unit.full_1
            if unit.zone_2 != ZERO_SLOT:
                row[unit.zone_2] += load * factor * unit.full_2
    return -row[metered_zone]
