"""Stores and tanks: they charge in the cheapest hours of the next 24 and sell in the dearest."""

import math

import numpy as np

from mem_controllers.rule_based.conditions import TINY, Conditions, Values, clip
from mem_controllers.rule_based.merit_order import Bid
from mem_env import Scenario
from mem_env.primitives import (
    Storage,
)

# A day holds more than one cheap and one dear spell, so a store acts in more hours than it lasts.
HOURS_PER_HOUR_HELD = 2.5
# Forecast prices repeat exactly where one unit sets them. This breaks the tie.
EAGERNESS = 1e-6


def ranked(ordered: Values, rank: Values) -> Values:
    """The entry of sorted prices at a rank, which may differ by environment."""
    index = clip(rank, 0, len(ordered) - 1).astype(int)
    return ordered[index, np.arange(index.size)] if index.ndim else ordered[index]


class Store:
    def __init__(self, name: str, scenario: Scenario) -> None:
        self.name = name
        self.device = store = scenario.primitives_of(Storage)[name]
        self.node = store.node
        self.zone = scenario.zone_of(store.node)
        self.cover = store.cover
        keep = (1 - store.loss_per_h) ** scenario.step_h
        gain_in = scenario.step_h * store.charge_efficiency
        gain_out = scenario.step_h / store.discharge_efficiency
        if store.thermal:
            keep = math.exp(-scenario.step_h / store.thermal.time_constant_h)
            gain_in = gain_out = store.thermal.time_constant_h * (1 - keep)
        self._of = {
            "keep": keep,
            "gain_in": gain_in,
            "gain_out": gain_out,
            "per_gain_in": 1 / gain_in,
            "per_gain_out": 1 / gain_out,
            "min_kwh": store.min_kwh.least,
            "max_kwh": store.capacity_kwh.most,
            "max_charge": store.max_charge_kw.most,
            "max_discharge": store.max_discharge_kw.most,
            "throughput_cost": store.throughput_cost,
            "room_out": store.discharge_efficiency,
        }

    def _idle_kwh(self, now: Conditions) -> Values:
        keep = self._of["keep"]
        energy = keep * now.state[f"{self.name}.energy_kwh"]
        if (tank := self.device.thermal) is None:
            return energy - now(self.device.loss_kw, now.step_h)
        room = now.state[f"{tank.building}.temperature_c"] if tank.building else tank.ambient_c
        return energy + tank.kwh_per_c * (1 - keep) * (room - tank.empty_c)

    def charge_for(self, now: Conditions, *energies_kwh: Values) -> list[Values]:
        """The charging power that comes closest to each energy by the end of the step."""
        of, idle, powers = self._of, self._idle_kwh(now), []
        for energy in energies_kwh:
            change = energy - idle
            power = np.maximum(change * of["per_gain_in"], 0.0)
            power += np.minimum(change * of["per_gain_out"], 0.0)
            powers.append(clip(power, -of["max_discharge"], of["max_charge"]))
        return powers

    def limits(self, now: Conditions) -> list[Values]:
        return self.charge_for(now, self._of["min_kwh"], self._of["max_kwh"])

    def intake(self, now: Conditions, hours: float) -> Values:
        """The charging power that it can keep up for so long."""
        room = self._of["max_kwh"] - now.state[f"{self.name}.energy_kwh"]
        return np.minimum(room / hours, self._of["max_charge"])

    def thresholds(self, now: Conditions, ordered: Values) -> tuple[Values, Values]:
        """The prices under which it charges and over which it discharges."""
        of, energy = self._of, now.state[f"{self.name}.energy_kwh"]
        ranks = HOURS_PER_HOUR_HELD / now.spacing_h
        to_fill = (of["max_kwh"] - energy) * (ranks / (of["max_charge"] or 1.0))
        to_empty = (energy - of["min_kwh"]) * (ranks / (of["max_discharge"] or 1.0))
        half = len(ordered) / 2 - 1
        cheap = ranked(ordered, np.minimum(to_fill + 1, half))
        dear = ranked(ordered[::-1], np.minimum(to_empty + 1, half))
        # Energy is held for some hours before it is used.
        round_trip = of["gain_in"] / of["gain_out"] * of["keep"] ** (4 / now.step_h)
        wear = 2 * of["throughput_cost"]
        buy = np.minimum(cheap + EAGERNESS, dear * round_trip - wear - EAGERNESS)
        sell = np.maximum(dear - EAGERNESS, cheap / round_trip + wear + EAGERNESS)
        return buy, np.maximum(sell, buy + EAGERNESS)

    def headroom(self, now: Conditions, call_h: float) -> Values:
        """The reserve that it held in the last step."""
        of, state = self._of, now.state
        stock = (state[f"{self.name}.energy_kwh"] - of["min_kwh"]) * of["room_out"]
        return np.minimum(stock / call_h, of["max_discharge"] + state[f"{self.name}.charge_kw"])

    def charge_to_hold(self, now: Conditions, reserve_kw: Values, call_h: float) -> Values:
        """The least charging power that leaves this reserve."""
        of = self._of
        (charge,) = self.charge_for(now, of["min_kwh"] + reserve_kw * call_h / of["room_out"])
        return np.maximum(charge, np.minimum(reserve_kw - of["max_discharge"], 0.0))

    def charge_to_cover(self, now: Conditions, open_kw: Values) -> Values:
        """The least charging power that meets the cover rule. Discharging adds to what is open."""
        assert self.cover is not None
        of, hours = self._of, self.cover.share * self.cover.duration_h
        missing = hours * open_kw - self._idle_kwh(now)
        return np.where(
            missing > 0, missing * of["per_gain_in"], missing / (of["gain_out"] + hours)
        )

    def bid(
        self, now: Conditions, ordered: Values, kept: tuple[Values, Values] | None = None
    ) -> Bid:
        """`kept` is a charging power that it goes below only at a price, and that price."""
        (low, high), (buy, sell) = self.limits(now), self.thresholds(now, ordered)
        idle = clip(0.0, low, high)
        if kept is None:
            return Bid(self.node, -high, [(buy, high - idle), (sell, idle - low)])
        floor = clip(kept[0], low, high)
        above, below = np.maximum(floor, idle), np.minimum(floor, idle)
        price = np.maximum(kept[1], sell + TINY)
        offers = [(buy, high - above), (sell, idle - below), (price, above - idle + below - low)]
        return Bid(self.node, -high, offers)
