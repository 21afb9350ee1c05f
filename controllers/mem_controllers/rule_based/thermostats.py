"""Buildings: heat to a little above the lower comfort limit, vent first, cool last."""

import math
from typing import NamedTuple

import numpy as np

from mem_controllers.rule_based.conditions import TINY, Conditions, Values, clip
from mem_env import Scenario
from mem_env.primitives import (
    Storage,
    ThermalMass,
)

SET_POINT_MARGIN_C = 0.3
LEAST_MARGIN_C = 0.05
APPROACH_H = 2.0
# Gains are kept when the day is this much colder than the band, and let out when it is warm.
HEATING_SEASON_C = 8.0


class Call(NamedTuple):
    """What a building asks for in the coming step. Heat is in kW: `least` keeps it in its band,
    `wanted` follows the set-point, and `most` can be taken without overheating."""

    least: Values
    wanted: Values
    most: Values
    cooling: Values
    vent: Values


class Thermostat:
    def __init__(self, name: str, scenario: Scenario) -> None:
        self.name, self.device = name, scenario.primitives_of(ThermalMass)[name]
        house = self.device
        self.node, self.zone = house.node, scenario.zone_of(house.node)
        self._conductance = 1 / house.resistance_c_per_kw
        self._time_constant_h = house.resistance_c_per_kw * house.capacitance_kwh_per_c
        self._max_heat = house.max_heat_kw
        self._max_cooling = house.max_cooling_kw
        stores = scenario.primitives_of(Storage).items()
        self._tanks = {n: x.thermal for n, x in stores if x.thermal and x.thermal.building == name}

    def _gains(self, at: Conditions) -> Values:
        house = self.device
        internal = at(house.internal_gains_kw) * at(house.occupancy)
        return internal + at(house.irradiance_kw_per_m2, house.solar_aperture_m2)

    def steady(self, at: Conditions) -> tuple[Values, Values]:
        """The heat and the cold that hold the edges of the band."""
        house, gains = self.device, self._gains(at)
        outdoor, (low, high) = at(house.outdoor_c), map(at, house.comfort_c)
        heat = clip((low - outdoor) * self._conductance - gains, 0.0, self._max_heat)
        if not self._max_cooling:
            return heat, 0.0
        cooling = (outdoor - high) * self._conductance + gains * (not house.venting)
        return heat, clip(cooling, 0.0, self._max_cooling)

    def _band(self, now: Conditions, ahead: Conditions, outdoor: Values) -> tuple[Values, Values]:
        """The comfort band, narrowed in time for a stricter one or for weather beyond the plant."""
        house, (low, high) = self.device, map(ahead, self.device.comfort_c)
        per_kw = ahead.spacing_h / (house.capacitance_kwh_per_c)
        rise = (
            self._max_heat - (ahead.full(low).max(axis=0) - outdoor) * self._conductance
        ) * per_kw
        floor = (low - (np.cumsum(rise, axis=0) - rise)).max(axis=0)
        if house.comfort_c[1].series:
            fall = np.maximum(self._max_cooling + (high - outdoor) * self._conductance, 0) * per_kw
            high = (high + np.cumsum(fall, axis=0) - fall).min(axis=0)
        return np.minimum(floor, high), high

    def call(self, now: Conditions, ahead: Conditions) -> Call:
        house, inside = self.device, now.state[f"{self.name}.temperature_c"]
        outdoor, gains = ahead.full(ahead(house.outdoor_c)), self._gains(now)
        low, high = self._band(now, ahead, outdoor)
        losses = (inside - outdoor[0]) * self._conductance - gains
        for name, tank in self._tanks.items():
            warmer = now.state[f"{name}.temperature_c"] - inside
            losses = losses - warmer * (1 / tank.resistance_c_per_kw)

        def heat_for(target: Values, hours: float) -> Values:
            share = -math.expm1(-max(hours, now.step_h) / self._time_constant_h)
            return losses + (target - inside) * (self._conductance / share)

        margin = np.minimum(SET_POINT_MARGIN_C, (high - low) / 4)
        edge = np.minimum(LEAST_MARGIN_C, margin)
        least = clip(heat_for(low + edge, 0), 0.0, self._max_heat)
        wanted = clip(heat_for(low + margin, APPROACH_H), least, self._max_heat)
        ceiling, vent = high - margin, 0.0
        if house.venting:
            cold = clip((low - outdoor.sum(axis=0) / len(outdoor)) / HEATING_SEASON_C, 0.0, 1.0)
            ceiling = low + 2 * margin + cold * (high - low - 3 * margin)
        room = heat_for(ceiling, APPROACH_H)
        if house.venting:
            vent = clip(-room / np.maximum(gains, TINY), 0.0, 1.0)
        cooling = 0.0
        if self._max_cooling:
            excess = np.minimum(heat_for(high - margin, APPROACH_H), heat_for(high - edge, 0))
            cooling = clip(-excess - vent * gains, 0.0, self._max_cooling) * (wanted == 0)
        return Call(least, wanted, clip(room, wanted, self._max_heat), cooling, vent)
