"""A scenario's devices, sorted by the zone in which the rules dispatch them."""

from dataclasses import dataclass, field
from typing import Any

from mem_controllers.rule_based.relief import Relief
from mem_controllers.rule_based.stores import Store
from mem_controllers.rule_based.thermostats import Thermostat
from mem_controllers.rule_based.units import Unit
from mem_env import Scenario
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
        return self.grid.max_export_kw * self.grid.count if self.grid else 0.0


class Roster:
    """`zones` has each zone before those that it draws from, and electricity last."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        members = {zone: Members(zone) for zone in scenario.zones}
        self.units: list[Unit] = []
        self.loads: list[Any] = []
        self.standing_losses: list[tuple[str, float]] = []
        for name, device in scenario.devices.items():
            if device.type in ("converter", "pipe"):
                self._add_units(name, device)
                continue
            here = members[scenario.zone_of(device.node)]
            if device.type in ("load", "curtailable", "shiftable"):
                self.loads.append(device)
            if device.type in ("curtailable", "shiftable"):
                here.flexible[name] = device
            elif device.type in ("storage", "tank"):
                here.stores.append(Store(name, scenario))
            elif device.type == "building":
                here.thermostats.append(Thermostat(name, scenario))
            elif device.type == "renewable":
                here.renewables[name] = device
            elif device.type == "grid":
                here.grid = device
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
            if unit.partner == f"{unit.name}.reverse":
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

    def _add_units(self, name: str, device: Any) -> None:
        scenario = self.scenario
        if device.type == "pipe":
            self.units.append(Unit(name, device.as_converter(), scenario, device.controlled))
            if device.standing_loss_kw:
                self.standing_losses.append((device.source, device.standing_loss_kw * device.count))
            return
        self.units.append(heating := Unit(name, device, scenario, True))
        if device.reverse:
            cooling = Unit(f"{name}.reverse", device.cooling_mode(), scenario, True)
            heating.partner, cooling.partner = cooling.name, name
            self.units.append(cooling)
