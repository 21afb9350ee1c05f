"""A thermostat, which lets a thermal mass leave its band only with all its means at a limit."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import SiteModel
from mem_env.primitives import Storage, ThermalMass

Band = Callable[[HorizonData], tuple[Array, Array]]
# No tank is further than this from the temperature of its room.
_FURTHEST_TANK_C = 200.0


def _is_active(mass: ThermalMass, horizon: HorizonData) -> Array:
    low, high = map(horizon.of, mass.comfort_c)
    return (mass.discomfort_cost * horizon.of(mass.occupancy) > 0) & (low <= high)


def furthest_outside_c(mass: ThermalMass, horizon: HorizonData, end_c: Array, sign: int) -> Array:
    """How far any action can take it past the end `end_c` of its band: the upper if `sign` is 1.

    The worst action pushes outwards as far as the thermostat allows, and the thermostat pushes back
    with all it has. Mostly that gives 0, which makes the relaxation keep the band by itself.
    """
    scenario = horizon.scenario
    tanks = [each.thermal for each in scenario.primitives_of(Storage).values() if each.thermal]
    tanks_kw = sum(
        _FURTHEST_TANK_C / x.resistance_c_per_kw for x in tanks if x.building == mass.name
    )
    gains = sign * mass.free_gains_kw(horizon.of)
    outwards, inwards = (mass.max_heat_kw, mass.max_cooling_kw)[::sign]
    is_active = _is_active(mass, horizon)
    vented = np.zeros_like(gains) if mass.venting else gains
    pushed_out = np.maximum(gains, vented)
    # The thermostat leaves the vent alone while the gains are negative.
    pushed_back = np.where(sign * gains < 0, pushed_out, np.minimum(gains, vented))
    inflow = np.where(is_active, pushed_back - inwards, pushed_out + outwards) + tanks_kw
    keep = math.exp(-scenario.step_h / mass.time_constant_h)
    drifts = (1 - keep) * (sign * horizon.of(mass.outdoor_c) + mass.resistance_c_per_kw * inflow)
    allowed = np.where(is_active, sign * end_c, -math.inf)
    worst = sign * float(horizon.state[f"{mass.name}.temperature_c"])
    path = []
    for drift, edge in zip(drifts.tolist(), allowed.tolist(), strict=True):
        worst = max(keep * worst + drift, edge)
        path.append(worst)
    return np.maximum(np.array(path) - sign * end_c, 0.0)


def add_thermostat(model: SiteModel, mass: ThermalMass, band: Band) -> tuple[Any, Any]:
    """too_cold ⊥ can_warm and too_warm ⊥ can_cool, in the steps in which it is active.

    can_warm = max_heat − heat + cooling + vent × gains, and
    can_cool = heat + max_cooling − cooling + (1 − vent) × gains. Returns too_cold and too_warm.
    """
    name = mass.name
    span = mass.max_heat_kw + mass.max_cooling_kw
    unused = [0.0] * len(model.steps)
    heat, cooling, vent = (
        model.variables[key].component if (key := f"{name}.{x}") in model.variables else unused
        for x in ("heat", "cooling", "vent")
    )

    def ventable_kw(horizon: HorizonData) -> Array:
        gains = np.maximum(mass.free_gains_kw(horizon.of), 0)
        return mass.venting * gains * _is_active(mass, horizon)

    active = model.add_parameter(f"{name}.active", lambda horizon: _is_active(mass, horizon))
    ventable = model.add_parameter(f"{name}.ventable", ventable_kw)
    can_warm, can_cool = (
        model.add_bounded(f"{name}.{key}", lambda horizon: span + ventable_kw(horizon), span)
        for key in ("can_warm", "can_cool")
    )

    def to_warm(t: int) -> Any:
        return active[t] * (mass.max_heat_kw - heat[t] + cooling[t]) + ventable[t] * vent[t]

    model.add_constraint(f"{name}.can_warm", lambda t: can_warm[t] == to_warm(t))
    model.add_constraint(
        f"{name}.can_cool", lambda t: can_warm[t] + can_cool[t] == span * active[t] + ventable[t]
    )
    too_cold = model.add_bounded(
        f"{name}.too_cold", lambda data: furthest_outside_c(mass, data, band(data)[0], -1), 1.0
    )
    too_warm = model.add_bounded(
        f"{name}.too_warm", lambda data: furthest_outside_c(mass, data, band(data)[1], 1), 1.0
    )
    model.add_complementarity(f"{name}.too_cold", [too_cold], [can_warm])
    model.add_complementarity(f"{name}.too_warm", [too_warm], [can_cool])
    return too_cold, too_warm
