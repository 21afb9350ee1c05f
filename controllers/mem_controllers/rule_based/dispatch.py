"""The coming step: every device bids, and each zone is cleared.

Zones go downstream first. A CHP unit is dispatched with the electricity, at its cost less the
worth of its heat, and a heat pump offers to back off there. Their zones are then cleared again.
"""

import numpy as np

from mem_controllers.rule_based import flexible
from mem_controllers.rule_based.conditions import TINY, Conditions, Values, clip
from mem_controllers.rule_based.merit_order import Bid, Clearing
from mem_controllers.rule_based.outlook import SPINNING_MARGIN, Outlook
from mem_controllers.rule_based.roster import Members, Roster
from mem_controllers.rule_based.stores import Store
from mem_controllers.rule_based.sweep import Sweep
from mem_controllers.rule_based.trade import grid_bid, scheduled_bid
from mem_controllers.rule_based.units import Costs, Unit
from mem_env import View
from mem_env.primitives import (
    CurtailableDemand,
    Demand,
)
from mem_env.scenario.zones import Zone

# A thermostat gives up its margin at this many times the zone's usual price.
COMFORT_PREMIUM = 2.0
COVER_MARGIN = 1.08
# The share of the other devices' last headroom that stores count on.
TRUSTED_HEADROOM = 0.7


class Dispatch(Sweep):
    """Without `is_bound` it ignores standing nominations, as when it works out new ones."""

    def __init__(self, roster: Roster, view: View, is_bound: bool = True) -> None:
        super().__init__(roster, now := Conditions(view, ahead=False))
        ahead, scenario = Conditions(view, ahead=True), roster.scenario
        self._scheduled = scenario.market_zone if scenario.day_ahead and is_bound else None
        self.outlook = outlook = Outlook(roster, ahead)
        self.setpoints: dict[str, Values] = {}
        self._calls = {each: each.call(now, ahead) for each in roster.thermostats}
        self._reach = {unit: unit.reach(now, self.factors[unit]) for unit in roster.units}
        self._cleared: dict[Zone, Clearing] = {}
        self._caps: dict[Unit, Values] = {}
        self._usual = {zone: ahead.full(price)[0] for zone, price in outlook.input_prices.items()}
        for zone, price in self._usual.items():
            self.input_prices[zone] = np.minimum(price, outlook.prices[zone][0])
        for thermostat, call in self._calls.items():
            if thermostat.device.cooling_node:
                self.draw(thermostat, thermostat.device.cooling_node, call.cooling)
        self._standing = {here: self._standing_bids(here) for here in roster.zones}
        for here in roster.zones:
            self._clear(here, is_final=not here.is_fed)
        again = [z for z in roster.zones if z.is_fed or any(u in self._caps for u in z.units)]
        for here in again:
            self._clear(here, is_final=True, is_repeat=True)
        # What those zones draw may have changed, and only a grid is sure to follow by itself.
        sources = {unit.source for here in again for unit in here.units}
        for here in roster.zones:
            if here.zone in sources and not here.grid:
                self._clear(here, is_final=True, is_repeat=True)
                sources |= {unit.source for unit in here.units}
        for here in roster.zones:
            self._write_setpoints(here)

    def _standing_bids(self, here: Members) -> dict[str, Bid]:
        """The bids that do not depend on other zones."""
        now, zone, prices = self.at, here.zone, self.outlook.prices[here.zone]
        bids = self.renewable_bids(here)
        if here.stores:
            ordered, kept = np.sort(prices, axis=0), self._kept_back(here)
            bids |= {store.name: store.bid(now, ordered, kept.get(store)) for store in here.stores}
        for thermostat in here.thermostats:
            call, usual = self._calls[thermostat], self._usual[zone]
            comfort = COMFORT_PREMIUM * np.maximum(
                abs(usual), abs(prices).sum(axis=0) / len(prices)
            )
            comfort = clip(comfort, 1e-3, zone.unserved_cost / 2)
            offers = [(-TINY, call.most - call.wanted), (comfort, call.wanted - call.least)]
            offers.append((zone.unserved_cost * 0.99, call.least))
            bids[thermostat.name] = Bid(thermostat.node, -call.most, offers)
        loads = {
            name: flexible.curtailable_bid(load, now)
            if isinstance(load, CurtailableDemand)
            else flexible.shiftable_bid(name, load, now, prices)
            for name, load in here.flexible.items()
        }
        scenario = self.roster.scenario
        if scenario.demand_response and zone is scenario.market_zone:
            loads = flexible.join_event(loads, now, prices[0])
        return bids | loads

    def _kept_back(self, here: Members) -> dict[Store, tuple[Values, Values]]:
        """What stores keep for the reserve offer or a cover rule, and at what price they yield."""
        now, scenario, zone, kept = self.at, self.roster.scenario, here.zone, {}
        if (reserve := scenario.reserve) and zone is scenario.market_zone:
            held = sum(store.headroom(now, reserve.max_call_h) for store in here.stores)
            others = np.maximum(now.state["reserve.headroom_kw"] - held, 0.0)
            offer = np.fmax(*now.view.offered_kw.T[:2]) - now.view.called_kw
            needed = np.maximum(offer - TRUSTED_HEADROOM * others, 0.0)
            price = self.outlook.prices[zone].max(axis=0) + reserve.shortfall_cost
            total = sum(s.device.max_discharge_kw.most for s in here.stores) or 1.0
            for store in here.stores:
                share = store.device.max_discharge_kw.most / total
                kept[store] = store.charge_to_hold(now, needed * share, reserve.max_call_h), price
        for store in here.stores:
            if store.cover:
                unit = self.roster.by_name[store.cover.if_fails]
                demand = self.outlook.at.full(self.outlook.demands[zone])[:2].max(axis=0)
                most = unit.most if unit.zone is zone else demand
                floor = store.charge_to_cover(now, COVER_MARGIN * np.minimum(demand, most))
                kept[store] = floor, zone.unserved_cost / 2
        return kept

    def _clear(self, here: Members, is_final: bool, is_repeat: bool = False) -> None:
        now, zone, bids = self.at, here.zone, dict(self._standing[here])
        for unit in here.feeders if is_repeat else ():
            if unit.valve:
                low, high, fuel = unit.valve.heat_range(self.levels[unit.name])
                price, factor = fuel * self.input_price(unit), self.factors[unit]
                self.draw((unit, "output"), str(unit.by_node), 0.0)
                bids[unit.name] = Bid(
                    str(unit.by_node), low * factor, [(price, (high - low) * factor)]
                )
        demand = self.demand(zone)
        if zone is self._scheduled:
            bids[str(zone.grid)] = scheduled_bid(here.grid, now, demand)
        elif here.grid:
            bids[str(zone.grid)] = grid_bid(here.grid, now)
        backing_off = {} if is_repeat else self._back_off_bids(zone)
        bids |= {f"{unit.name}.less": bid for unit, bid in backing_off.items()}
        costs, usable = {}, self._usable(here, demand) if here.switched else np.inf
        for unit in here.units:
            if is_repeat and unit.by_zone:
                bids[unit.name] = Bid(unit.node, self.levels[unit.name] * self.factors[unit], [])
                continue
            low, high, must_run, may_run = self._reach[unit]
            costs[unit] = self.costs(unit, may_run)
            if unit.partner:
                high = high * self.share_left(unit)
            if unit in self._caps:
                high = clip(self._caps[unit], low * must_run, high)
            is_off = unit.is_switched and now.state[f"{unit.name}.on"] == 0
            low, high = low * must_run, high * may_run
            bids[unit.name] = unit.open_bid(costs[unit], low, high, usable, is_off)
        if is_final and here.switched:
            self._commit(here, bids, costs, demand)
        clearing = self._cleared[zone] = self._relieved(here, bids, demand)
        for unit in here.units:
            self.run(unit, clearing.supply(unit.name))
        self._back_off(clearing, backing_off)
        if here.feeders and not is_repeat:
            self._find_use_for_by_products(here, clearing, demand)

    def _usable(self, here: Members, demand: Values) -> Values:
        """What a zone can take for the length of a run, during which its stores fill up."""
        run_h = max(self.at.step_h, *(unit.device.min_up_h for unit in here.switched))
        demand = demand + sum(self._calls[each].wanted for each in here.thermostats)
        return demand + here.outlet_kw + sum(s.intake(self.at, run_h) for s in here.stores)

    def _relieved(self, here: Members, bids: dict[str, Bid], demand: Values) -> Clearing:
        clearing = Clearing(bids, demand, here.zone, self.at.shape)
        if here.relief:
            kvar: dict[str, Values] = {}
            for load in self.roster.loads:
                if isinstance(load, Demand) and load.power_factor < 1:
                    drawn = self.at(load.demand_kw, load.kvar_per_kw)
                    kvar[load.node] = kvar.get(load.node, 0.0) + drawn
            here.relief.apply(clearing, self.draws(here.zone), kvar)
        return clearing

    def _commit(
        self, here: Members, bids: dict[str, Bid], costs: dict[Unit, Costs], demand: Values
    ) -> None:
        """The priority list. It replaces the open bids of switched units with firm ones."""
        now, ahead = self.at, self.outlook.at
        trial = self._relieved(here, dict(bids), demand * (1 + SPINNING_MARGIN * here.needs_margin))
        steady = [unit.name for unit in here.units if not unit.is_switched]
        steady += [str(here.zone.grid)] if here.grid else []
        spare = sum(map(trial.spare, steady))
        spare += sum((trial.sizes - trial.taken)[trial.rows[s.name][1]] for s in here.stores)
        planned = {unit: trial.supply(unit.name) for unit in here.switched}
        for unit in here.switched:
            if unit not in costs:
                continue
            low, high, must_run, may_run = reach = self._reach[unit]
            # Under half its minimum load a unit runs only if nothing else can fill in.
            worthwhile = np.minimum(unit.least / 2, spare) + 1e-6 * unit.most
            wanted = trial.extra(unit.name) > worthwhile * ~must_run + TINY
            soon = (ahead.lead_h > 0) & (
                ahead.lead_h < unit.idles_for_h(now, self.input_price(unit))
            )
            needed_soon = (soon & (self.outlook.levels[unit.name] > worthwhile)).any(axis=0)
            wanted = may_run & (wanted | (needed_soon & (now.state[f"{unit.name}.on"] > 0)))
            high = np.where(wanted, clip(self._caps.get(unit, high), low, high), low * must_run)
            low = np.maximum(low, 1e-5 * unit.most) * (wanted | must_run)
            if unit.device.discrete:
                mode = unit.nearest_mode(planned[unit], self.factors[unit], reach)
                low = high = mode * (wanted | must_run)
            high = np.maximum(low, high)
            if not (unit.is_ramped and here.zone.waste_cost) or here.grid:
                bids[unit.name] = unit.bid(costs[unit], low, high)
                continue
            safe = clip(self.outlook.highest_safe_level(unit, planned), low, high)
            dear = np.maximum(costs[unit].stretches[-1][0], here.zone.waste_cost / 2)
            bids[unit.name] = unit.bid(costs[unit], low, safe)
            bids[unit.name].offers.append((dear, high - safe))

    def _find_use_for_by_products(self, here: Members, clearing: Clearing, demand: Values) -> None:
        """First the demand, then stores, then the fabric of buildings; the rest is thrown away."""
        bids, price = clearing.bids, clearing.price
        useful = demand + sum(self._calls[each].wanted for each in here.thermostats)
        useful = useful - sum(bids[name].offers[0][1] for name in here.renewables)
        tiers = [(price, np.maximum(useful, 0.0))]
        for store in here.stores:
            worth, room = bids[store.name].offers[0]
            tiers.append((clip(worth, 0.0, tiers[-1][0]), room))
        if here.thermostats:
            room = sum(bids[each.name].offers[0][1] for each in here.thermostats)
            tiers.append((np.minimum(price, 0.0), room))
        self.tiers[here.zone] = [*tiers, (-here.zone.waste_cost, np.inf)]

    def _back_off_bids(self, source: Zone) -> dict[Unit, Bid]:
        """Heat pumps and chillers offer the power that their zones can do without."""
        bids = {}
        for zone, clearing in self._cleared.items() if source.carrier == "electricity" else ():
            units = [unit for unit in self.roster.members[zone].units if unit.source is source]
            own = {row for unit in units for row in clearing.rows[unit.name]}
            rows = [row for row in range(len(clearing.sizes)) if row not in own]
            if not (units and rows):
                continue
            prices = clearing.prices[rows]
            spare = (clearing.sizes - clearing.taken)[rows] * (prices < 0.9 * zone.unserved_cost)
            room = spare.sum(axis=0)
            price = (spare * prices).sum(axis=0) / (room + TINY)
            for unit in sorted(units, key=lambda unit: unit.most / unit.inputs[-1]):
                cop = unit.most / unit.inputs[-1] * self.factors[unit]
                less = np.minimum(clearing.extra(unit.name), room)
                bids[unit] = Bid(unit.device.input, 0.0, [(price * cop, less / cop)])
                room = room - less
        return bids

    def _back_off(self, clearing: Clearing, bids: dict[Unit, Bid]) -> None:
        saved = {unit: clearing.extra(f"{unit.name}.less") for unit in bids}
        for unit, kw in saved.items():
            # Its neighbours are capped too, or they would take over what it gives up.
            capped = sum(each for other, each in saved.items() if other.zone is unit.zone) > TINY
            if np.any(capped):
                rated = self.levels[unit.name] - kw * (unit.most / unit.inputs[-1])
                self._caps[unit] = np.where(capped, rated * self.factors[unit], np.inf)

    def _write_setpoints(self, here: Members) -> None:
        clearing, setpoints, zone = self._cleared[here.zone], self.setpoints, here.zone
        for unit in here.units:
            if unit.has_action:
                setpoints[f"{unit.name}.output_kw"] = unit.along(unit.first, self.levels[unit.name])
        for unit in here.feeders:
            if unit.valve:
                heat = clearing.supply(unit.name) / self.factors[unit]
                setpoints[f"{unit.name}.valve"] = unit.valve.position(self.levels[unit.name], heat)
        for store in here.stores:
            setpoints[f"{store.name}.charge_kw"] = -clearing.supply(store.name)
        for thermostat in here.thermostats:
            call, name = self._calls[thermostat], thermostat.name
            heat = -clearing.supply(name)
            setpoints[f"{name}.heat_kw"] = np.where(call.cooling > 0, -call.cooling, heat)
            if thermostat.device.venting:
                setpoints[f"{name}.vent"] = call.vent
        for name in here.renewables:
            available = clearing.bids[name].offers[0][1]
            setpoints[f"{name}.share"] = 1 - clearing.spare(name) / np.maximum(available, TINY)
        for name, load in here.flexible.items():
            key, value = flexible.flexible_setpoint(name, load, self.at, clearing.supply(name))
            setpoints[key] = value
        if here.grid and zone.balancers[0][0] != zone.grid:
            setpoints[f"{zone.grid}.import_kw"] = clearing.supply(str(zone.grid))
