"""A space as one thermal resistance R and one capacitance C, at the temperature T."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_controllers.optimization.formulation.primitives.thermostat import add_thermostat
from mem_env.primitives import ThermalMass

# The furthest that a plan may leave the comfort band. A complementarity needs a finite big-M.
_FURTHEST_C = 200.0


@dataclass(frozen=True)
class ThermalMassPart:
    """`over_low` and `under_high` are the distances to the band's ends, or 0 outside of it."""

    temperature: Any
    before: list[Any]
    heat: Any
    inflows: list[Rule]
    too_cold: Any
    too_warm: Any
    over_low: Rule
    under_high: Rule


def add_thermal_mass(model: SiteModel, mass: ThermalMass) -> None:
    """low − too_cold ≤ T ≤ high + too_warm.

    cost = discomfort_cost × count × occupancy × (too_cold + too_warm) × Δt + value × C × (T' − T).
    """
    name = mass.name
    temperature = model.add_variable(f"{name}.temperature", low=None)
    before = model.previous(name, temperature, lambda data: data.state[f"{name}.temperature_c"])
    heat, inflows = _add_inflows(model, mass)

    def band(horizon: HorizonData) -> tuple[Array, Array]:
        lowest, highest = map(horizon.of, mass.comfort_c)
        margin = np.minimum(horizon.margins.comfort_c.get(name, 0.0), abs(highest - lowest) / 2)
        return lowest + margin, highest - margin

    low = model.add_parameter(f"{name}.low", lambda horizon: band(horizon)[0])
    high = model.add_parameter(f"{name}.high", lambda horizon: band(horizon)[1])
    if mass.has_thermostat:
        too_cold, too_warm = add_thermostat(model, mass, band)
    else:
        too_cold = model.add_variable(f"{name}.too_cold", _FURTHEST_C, size=1.0)
        too_warm = model.add_variable(f"{name}.too_warm", _FURTHEST_C, size=1.0)
    part = model.parts[name] = ThermalMassPart(
        temperature,
        before,
        heat,
        inflows,
        too_cold,
        too_warm,
        over_low=lambda t: temperature[t] + too_cold[t] - low[t],
        under_high=lambda t: high[t] + too_warm[t] - temperature[t],
    )
    model.add_constraint(f"{name}.low", lambda t: part.over_low(t) >= 0)
    model.add_constraint(f"{name}.high", lambda t: part.under_high(t) >= 0)
    per_c = mass.discomfort_cost * mass.count * model.step_h
    discomfort = model.add_parameter(
        f"{name}.discomfort", lambda horizon: per_c * np.maximum(horizon.of(mass.occupancy), 0)
    )
    model.add_cost(lambda t: discomfort[t] * (too_cold[t] + too_warm[t]))
    value_per_c = mass.value_per_kwh * mass.capacitance_kwh_per_c
    model.add_cost(lambda t: value_per_c * (before[t] - temperature[t]))
    model.flows[f"{name}.temperature_c"] = lambda t: temperature[t]


def _add_inflows(model: SiteModel, mass: ThermalMass) -> tuple[Any, list[Rule]]:
    """inflow = heat − cooling + (1 − vent) × gains, with heat ⊥ cooling and 0 ≤ vent ≤ 1.

    gains = occupancy × internal + aperture × irradiance. Returns the heat and the inflow's terms.
    """
    name = mass.name
    heat = model.add_variable(f"{name}.heat", mass.max_heat_kw, decides=True)
    model.add_injection(mass, mass.node, lambda t: -heat[t], mass.max_heat_kw)
    model.flows[f"{name}.heat_kw"] = lambda t: heat[t]
    gains = model.add_parameter(f"{name}.gains", lambda horizon: mass.free_gains_kw(horizon.of))
    inflows: list[Rule] = [lambda t: heat[t] + gains[t]]
    if mass.venting:
        vent = model.add_variable(f"{name}.vent", 1.0, decides=True)
        inflows.append(lambda t: -gains[t] * vent[t])
        model.setpoints[f"{name}.vent"] = lambda values, _: values[f"{name}.vent"]
    if mass.cooling_node:
        cooling = model.add_variable(f"{name}.cooling", mass.max_cooling_kw, decides=True)
        model.add_complementarity(f"{name}.mode", [heat], [cooling])
        model.add_injection(mass, mass.cooling_node, lambda t: -cooling[t], mass.max_cooling_kw)
        model.flows[f"{name}.cooling_kw"] = lambda t: cooling[t]
        inflows.append(lambda t: -cooling[t])
    model.setpoints[f"{name}.heat_kw"] = lambda values, _: (
        values[f"{name}.heat"] - values.get(f"{name}.cooling", 0.0)
    )
    return heat, inflows


def add_response(model: SiteModel, mass: ThermalMass) -> None:
    """T = k × T' + (1 − k) × (outdoor + R × inflow), with k = exp(−Δt/RC).

    It comes after the tanks, whose losses are part of the inflow.
    """
    part = model.parts[mass.name]
    keep = math.exp(-model.step_h / mass.time_constant_h)
    outdoor = model.add_signal(f"{mass.name}.outdoor", mass.outdoor_c)

    def response(t: int) -> Any:
        settled = outdoor[t] + mass.resistance_c_per_kw * sum(each(t) for each in part.inflows)
        return part.temperature[t] == keep * part.before[t] + (1 - keep) * settled

    model.add_constraint(f"{mass.name}.response", response)
