"""The baseline nomination: the import that forecasts imply if nothing is shifted or stored.

Buildings take what holds them at the edge of their band. Each unmetered zone is served by its
converters in the order of the file, at their full-load ratios, so a CHP unit follows its heat.
"""

from mem_env.components.building import steady_heat
from mem_env.components.conversion import output_factor
from mem_env.components.converter import Converter
from mem_env.components.pipe import Pipe
from mem_env.core.lanes import Lanes, Row, any_of
from mem_env.core.layout import Layout
from mem_env.core.records import ZERO_SLOT, Record, Records, clip, inlined, parameters, value

SUPPLIER = parameters(
    "per_full_kw input full_0 full_1 full_2 base_factor",
    "zone input_zone zone_0 zone_1 zone_2",
    signals="factor_change",
)


def compile_suppliers(layout: Layout) -> None:
    scenario = layout.scenario
    units: list[Converter] = []
    for device in scenario.devices.values():
        if isinstance(device, Pipe):
            units.append(device.as_converter())
        elif isinstance(device, Converter):
            units += [device, device.cooling_mode()] if device.reverse else [device]
    for zone in scenario.zones_downstream_first:
        if zone is scenario.market_zone:
            continue
        for unit in list(units):
            full = dict(zip(unit.output_kw, unit.outputs[:, -1, -1] * unit.count, strict=True))
            if not (served := sum(kw for node, kw in full.items() if node in zone.nodes)):
                continue
            units.remove(unit)
            layout.add(
                SUPPLIER,
                zone=layout.zone(zone.name),
                per_full_kw=1 / served,
                input=unit.input_kw[-1] * unit.count,
                input_zone=ZERO_SLOT if unit.input in scenario.fuels else layout.zone(unit.input),
                base_factor=1 - unit.output_change_per_c * unit.rated_outdoor_c,
                factor_change=layout.signal(unit.outdoor_c or 0.0, unit.output_change_per_c),
                **{f"zone_{index}": layout.zone(node) for index, node in enumerate(full)},
                **{f"full_{index}": kw for index, kw in enumerate(full.values())},
            )


@inlined
def _draw_demand(loads: Records, row: Row) -> None:
    for load in loads:
        row[load.zone] -= value(load.demand, row)


@inlined
def expected_import(plant: Record, row: Row, metered_zone: int) -> Lanes:
    """`row` is a scratch row that holds one step's forecasts."""
    for zone in plant.zones:
        row[zone.slot] = 0.0
    _draw_demand(plant.loads, row)
    _draw_demand(plant.curtailables, row)
    _draw_demand(plant.shiftables, row)
    for renewable in plant.renewables:
        row[renewable.zone] += max(value(renewable.available, row), 0.0)
    for house in plant.buildings:
        heat = steady_heat(house, row)
        row[house.zone] -= max(heat, 0.0)
        row[house.cooling_zone] += min(heat, 0.0)
    for unit in plant.suppliers:
        if any_of(row[unit.zone] < 0):
            factor = output_factor(unit, row)
            load = clip(-row[unit.zone] * unit.per_full_kw / factor, 0.0, 1.0)
            if unit.input_zone != ZERO_SLOT:
                row[unit.input_zone] -= load * unit.input
            row[unit.zone_0] += load * factor * unit.full_0
            if unit.zone_1 != ZERO_SLOT:
                row[unit.zone_1] += load * factor * unit.full_1
            if unit.zone_2 != ZERO_SLOT:
                row[unit.zone_2] += load * factor * unit.full_2
    return -row[metered_zone]
