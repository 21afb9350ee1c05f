"""A scenario's devices, sorted by the zone in which the rules dispatch them."""

from dataclasses import dataclass, field
from typing import Any

from mem_controllers.rule_based.relief import Relief
from mem_controllers.rule_based.stores import Store
from mem_controllers.rule_based.thermostats import Thermostat
from mem_controllers.rule_based.units import Unit
from mem_env import Scenario
from mem_env.primitives import (
    Converter,
    Demand,
    FlexibleDemand,
    GridExchange,
    Source,
    Storage,
    ThermalMass,
)
from mem_env.scenario.zones import Zone, in_order


@dataclass(eq=False)
class Members:
    zone: Zone
    units: list[Unit] = field(default_factory=list)
    feeders: list[Unit] = field(default_factory=list)
    """Units that are dispatched elsewhere and give their by-product to this zone."""
    is_fed: bool = False
    """Any output of a unit that is dispatched elsewhere arrives here."""
    stores: list[Store] = field(default_factory=list)
    thermostats: list[Thermostat] = field(default_factory=list)
    renewables: dict[str, Any] = field(default_factory=dict)
    flexible: dict[str, Any] = field(default_factory=dict)
    grid: Any = None
    relief: Relief | None = None
    switched: list[Unit] = field(default_factory=list)
    needs_margin: bool = False
    """Only running units can take up its forecast errors."""

    @property
    def outlet_kw(self) -> float:
        return self.grid.max_export_kw.most if self.grid else 0.0


class Roster:
    """`zones` has each zone before those that it draws from, and electricity last."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        members = {zone: Members(zone) for zone in scenario.zones}
        self.units: list[Unit] = []
        self.loads: list[Any] = []
        for name, device in scenario.primitives.items():
            if isinstance(device, Converter):
                self._add_unit(device)
            elif isinstance(device, Demand):
                self.loads.append(device)
            elif isinstance(device, FlexibleDemand):
                self.loads.append(device)
                members[scenario.zone_of(device.node)].flexible[name] = device
            elif isinstance(device, Storage):
                members[scenario.zone_of(device.node)].stores.append(Store(name, scenario))
            elif isinstance(device, ThermalMass):
                thermostat = Thermostat(name, scenario)
                members[thermostat.zone].thermostats.append(thermostat)
            elif isinstance(device, Source):
                members[scenario.zone_of(device.node)].renewables[name] = device
            elif isinstance(device, GridExchange):
                members[scenario.zone_of(device.node)].grid = device
        self.by_name, edges = {unit.name: unit for unit in self.units}, set()
        for unit in self.units:
            members[unit.zone].units.append(unit)
            if unit.is_switched:
                members[unit.zone].switched.append(unit)
            if unit.source:
                edges.add((unit.zone, unit.source))
            if unit.by_zone:
                members[unit.by_zone].feeders.append(unit)
            for zone in {scenario.zone_of(node) for node in unit.curves} - {unit.zone}:
                members[zone].is_fed = True
                edges.add((zone, unit.zone))
            if unit.partner and not unit.device.second_mode_of:
                # Cooling goes first, since heat more often has a backup.
                edges.add((self.by_name[unit.partner].zone, unit.zone))
        for zone, here in members.items():
            rigid = {unit.name for unit in here.switched} | here.renewables.keys()
            here.needs_margin = bool(scenario.forecasts) and all(
                name in rigid for name, _ in zone.balancers
            )
        if scenario.network:
            relief = Relief(scenario)
            members[relief.zone].relief = relief
        self.zones = [members[zone] for zone in in_order(scenario.zones, edges)]
        self.members = members
        self.thermostats = [each for here in self.zones for each in here.thermostats]

    def _add_unit(self, device: Converter) -> None:
        unit = Unit(device.name, device, self.scenario, device.controlled)
        for first in (each for each in self.units if each.name == device.second_mode_of):
            first.partner = unit.name
            unit.partner = first.name
        self.units.append(unit)
