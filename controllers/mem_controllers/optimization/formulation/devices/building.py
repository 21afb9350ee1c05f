"""T' = T∞ + (T − T∞)·exp(−Δt/RC), with T∞ = outdoor + R·(heat − cooling + gains)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, Outlook
from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_env.components.building import Building

# The furthest that a plan may leave the comfort band. Exclusions need a finite bound.
_FURTHEST_C = 200.0


@dataclass(frozen=True)
class BuildingPart:
    """`over_low` and `under_high` are the distances to the band's ends, or 0 outside of it."""

    temperature: Any
    before: list[Any]
    heat: Any
    gains: list[Rule]
    too_cold: Any
    too_warm: Any
    over_low: Rule
    under_high: Rule


def add(model: SiteModel, name: str, house: Building) -> None:
    count, step_h = house.count, model.step_h
    max_heat, max_cooling = house.max_heat_kw * count, house.max_cooling_kw * count
    temperature = model.variable(f"{name}.temperature", low=None)
    before = model.before(name, temperature, lambda outlook: outlook.state[f"{name}.temperature_c"])
    heat = model.variable(f"{name}.heat", max_heat, decides=True)
    model.feed(name, house.node, lambda t: -heat[t], max_heat)

    def free_gains_kw(outlook: Outlook) -> Array:
        internal = outlook.of(house.internal_gains_kw) * outlook.of(house.occupancy)
        return count * (internal + house.solar_aperture_m2 * outlook.of(house.irradiance_kw_per_m2))

    free = model.given(f"{name}.gains", free_gains_kw)
    gains: list[Rule] = [lambda t: heat[t] + free[t]]
    if house.venting:
        vent = model.variable(f"{name}.vent", 1.0, decides=True)
        gains.append(lambda t: -free[t] * vent[t])
        model.setpoints[f"{name}.vent"] = lambda values, _: values[f"{name}.vent"]
    if house.cooling_node:
        cooling = model.variable(f"{name}.cooling", max_cooling, decides=True)
        model.never_both(f"{name}.mode", [heat], [cooling])
        model.feed(name, house.cooling_node, lambda t: -cooling[t], max_cooling)
        gains.append(lambda t: -cooling[t])
    model.setpoints[f"{name}.heat_kw"] = lambda values, _: (
        values[f"{name}.heat"] - values.get(f"{name}.cooling", 0.0)
    )

    def band(outlook: Outlook) -> tuple[Array, Array]:
        lowest, highest = map(outlook.of, house.comfort_c)
        margin = np.minimum(outlook.margins.comfort_c.get(name, 0.0), abs(highest - lowest) / 2)
        return lowest + margin, highest - margin

    low = model.given(f"{name}.low", lambda outlook: band(outlook)[0])
    high = model.given(f"{name}.high", lambda outlook: band(outlook)[1])
    too_cold = model.variable(f"{name}.too_cold", _FURTHEST_C, size=1.0)
    too_warm = model.variable(f"{name}.too_warm", _FURTHEST_C, size=1.0)
    part = model.parts[name] = BuildingPart(
        temperature,
        before,
        heat,
        gains,
        too_cold,
        too_warm,
        over_low=lambda t: temperature[t] + too_cold[t] - low[t],
        under_high=lambda t: high[t] + too_warm[t] - temperature[t],
    )
    model.require(f"{name}.low", lambda t: part.over_low(t) >= 0)
    model.require(f"{name}.high", lambda t: part.under_high(t) >= 0)
    per_c = house.discomfort_cost * count * step_h
    discomfort = model.given(
        f"{name}.discomfort", lambda outlook: per_c * np.maximum(outlook.of(house.occupancy), 0)
    )
    model.pay(lambda t: discomfort[t] * (too_cold[t] + too_warm[t]))
    value_per_c = house.value_per_kwh * house.capacitance_kwh_per_c * count
    model.pay(lambda t: value_per_c * (before[t] - temperature[t]))


def add_response(model: SiteModel, name: str, house: Building) -> None:
    """Comes after the tanks, whose losses are among the gains."""
    part, resistance = model.parts[name], house.resistance_c_per_kw
    keep = math.exp(-model.step_h / (resistance * house.capacitance_kwh_per_c))
    outdoor = model.signal(f"{name}.outdoor", house.outdoor_c)

    def response(t: int) -> Any:
        settled = outdoor[t] + resistance / house.count * sum(gain(t) for gain in part.gains)
        return part.temperature[t] == keep * part.before[t] + (1 - keep) * settled

    model.require(f"{name}.response", response)
