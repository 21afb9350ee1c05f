"""The merit order for each of the next 24 hours, without stores, ramps or minimum loads.

It tells stores what energy will be worth, and switched units when they will be needed.
"""

from functools import reduce

import numpy as np

from mem_controllers.rule_based.conditions import Conditions, Values, clip
from mem_controllers.rule_based.merit_order import Clearing
from mem_controllers.rule_based.roster import Members, Roster
from mem_controllers.rule_based.sweep import Sweep
from mem_controllers.rule_based.trade import grid_bid, import_price
from mem_controllers.rule_based.units import Unit
from mem_env.scenario.zones import Zone

SPINNING_MARGIN = 0.03


class Outlook(Sweep):
    def __init__(self, roster: Roster, ahead: Conditions) -> None:
        super().__init__(roster, ahead)
        self.prices: dict[Zone, Values] = {}
        self.demands: dict[Zone, Values] = {}
        for thermostat in roster.thermostats:
            heat, cooling = thermostat.steady(ahead)
            self.draw(thermostat, thermostat.node, heat)
            if thermostat.device.cooling_node:
                self.draw((thermostat, "cold"), thermostat.device.cooling_node, cooling)
        for here in reversed(roster.zones):
            self.input_prices[here.zone] = self._usual_price(here)
        for here in roster.zones:
            self.demands[here.zone] = self.demand(here.zone)
            self._clear(here)
        for here in roster.zones:
            if here.feeders:
                self._add_by_products(here)

    def highest_safe_level(self, unit: Unit, planned: dict[Unit, Values]) -> Values:
        """The level from which a slow unit can still come down in time for each hour ahead.

        It must then leave room for the others that run, which come down from what is `planned`.
        """
        room = self.demand(unit.zone) * (1 - SPINNING_MARGIN)
        steps = self.at.lead_h / self.at.step_h
        for other, level in planned.items():
            if other is not unit:
                least = other.least * (self.levels[other.name] > 0)
                room = room - np.maximum(least, level - other.fall * steps)
        return (np.maximum(room, unit.least) + unit.fall * steps)[1:].min(axis=0, initial=np.inf)

    def _usual_price(self, here: Members) -> Values:
        """The price of imports, or else of the cheapest unit, preferably one without by-product."""
        if here.grid and here.grid.max_import_kw.most:
            return import_price(here.grid, self.at)
        units = [unit for unit in here.units if not unit.by_zone] or here.units
        prices = [self._full_load_cost(unit) / (unit.most * self.factors[unit]) for unit in units]
        return reduce(np.minimum, prices) if prices else 0.0

    def _full_load_cost(self, unit: Unit) -> Values:
        return (self.input_price(unit) + unit.device.input_cost) * unit.inputs[-1]

    def _clear(self, here: Members) -> None:
        zone, bids = here.zone, self.renewable_bids(here)
        demand = self.demand(zone) * (
            1 + SPINNING_MARGIN * (here.needs_margin and bool(here.switched))
        )
        usable = demand + here.outlet_kw
        for unit in here.units:
            available = self.at.state[f"{unit.name}.available"] if unit.device.outage else 1.0
            high = unit.most * self.factors[unit] * available * self.share_left(unit)
            bids[unit.name] = unit.open_bid(self.costs(unit), 0.0, high, usable)
        if here.grid:
            bids[str(zone.grid)] = grid_bid(here.grid, self.at)
        clearing = Clearing(bids, demand, zone, self.at.shape)
        for unit in here.units:
            self.run(unit, clearing.extra(unit.name))
        # With nothing to supply, the price is what the first kWh would cost.
        self.prices[zone] = np.where(demand == 0, self.input_prices[zone], clearing.price)
        if here.feeders:
            free = sum(bids[name].offers[0][1] for name in here.renewables)
            useful = np.maximum(demand - free, 0.0)
            self.tiers[zone] = [(self.prices[zone], useful), (-zone.waste_cost, np.inf)]

    def _add_by_products(self, here: Members) -> None:
        """Where CHP units could meet the demand, heat costs their fuel less their power."""
        zone, price, capacity, cheapest = here.zone, self.prices[here.zone], 0.0, np.inf
        for unit in here.feeders:
            curve = unit.curves[str(unit.by_node)]
            if heat := curve.max():
                power = unit.levels[curve.argmax()] * self.prices[unit.zone]
                cheapest = np.minimum(cheapest, (self._full_load_cost(unit) - power) / heat)
                capacity += heat
        if here.switched:
            self._clear(here)
        net = clip(cheapest, -zone.waste_cost, price)
        self.prices[zone] = np.where(capacity > self.demands[zone], net, price)
