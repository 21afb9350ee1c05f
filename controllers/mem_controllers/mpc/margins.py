"""How wrong the forecast of the coming step can be, and the room that calls for."""

import math
from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData, Margins
from mem_env.primitives import Demand, FlexibleDemand, Signal, Source, ThermalMass

# In standard deviations. A zone's margin guards against unserved energy and missed calls.
_ZONE_DEVIATIONS, _NETWORK_DEVIATIONS, _COMFORT_DEVIATIONS = 3.0, 2.5, 2.5
_SHED_SHARE = 0.01


def _error(horizon: HorizonData, signal: Signal) -> Any:
    """The standard deviation that the signal's forecast will have once a step is the coming one."""
    scenario, name = horizon.scenario, str(signal.series)
    if (model := scenario.forecasts.get(name)) is None:
        return 0.0
    at_lead_0 = math.sqrt(-math.expm1(-2 * scenario.step_h / model.correlation_h))
    error = model.relative_error * horizon.series[name] + model.absolute_error
    return signal.scale * at_lead_0 * error


def _temperature_error(horizon: HorizonData, house: ThermalMass) -> Any:
    resistance, step_h = house.resistance_c_per_kw, horizon.scenario.step_h
    solar = house.solar_aperture_m2 * _error(horizon, house.irradiance_kw_per_m2)
    settled = np.hypot(_error(horizon, house.outdoor_c), resistance * solar)
    return -math.expm1(-step_h / (resistance * house.capacitance_kwh_per_c)) * settled


def _errors_kw(horizon: HorizonData) -> dict[str, dict[str, Array]]:
    """By series and node: the change in power fed in if the series is one deviation off."""
    errors: dict[str, dict[str, Array]] = {}
    for device in horizon.scenario.primitives.values():
        if isinstance(device, Source):
            signal, size = device.profile, device.capacity_kw
        elif isinstance(device, Demand | FlexibleDemand):
            signal, size = device.demand_kw, -1.0
        else:
            continue
        if np.ndim(error := _error(horizon, signal)):
            by_node = errors.setdefault(str(signal.series), {})
            by_node[device.node] = by_node.get(device.node, 0.0) + size * error
    return errors


def margins_for(horizon: HorizonData, safety_margin: float) -> Margins:
    """Series err independently, so their variances add."""
    scenario, errors, network = horizon.scenario, _errors_kw(horizon), horizon.scenario.network
    zone_variance: dict[str, Any] = {}
    line_variance: Any = 0.0
    voltage_variance: Any = 0.0
    for by_node in errors.values():
        for zone in dict.fromkeys(map(scenario.zone_of, by_node)):
            inside = {node: kw for node, kw in by_node.items() if node in zone.nodes}
            zone_variance[zone.name] = zone_variance.get(zone.name, 0.0) + sum(inside.values()) ** 2
            if network and zone.carrier == "electricity":
                by_bus = sum(np.outer(network.shares(node), kw) for node, kw in inside.items())
                line_variance += (network.ptdf @ by_bus) ** 2
                voltage_variance += (network.voltage_rise.real @ by_bus) ** 2
    return Margins(
        {zone: safety_margin * _ZONE_DEVIATIONS * np.sqrt(v) for zone, v in zone_variance.items()},
        safety_margin * _NETWORK_DEVIATIONS * np.sqrt(line_variance),
        safety_margin * _NETWORK_DEVIATIONS * np.sqrt(voltage_variance),
        {
            name: safety_margin * _COMFORT_DEVIATIONS * _temperature_error(horizon, house)
            for name, house in scenario.primitives_of(ThermalMass).items()
        },
        safety_margin * _SHED_SHARE * bool(errors),
    )
