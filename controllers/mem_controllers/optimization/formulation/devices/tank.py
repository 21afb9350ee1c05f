"""T' = T∞ + (T − T∞)·exp(−Δt/RC), with T∞ = surroundings + R·charge."""

import math
from typing import Any

from mem_controllers.optimization.formulation.devices.storage import StorePart
from mem_controllers.optimization.formulation.model import SiteModel
from mem_env.components.tank import Tank


def add(model: SiteModel, name: str, tank: Tank) -> None:
    low, high = tank.temperature_c
    capacitance = tank.capacitance_kwh_per_c * tank.count
    resistance = tank.resistance_c_per_kw / tank.count
    max_charge, max_discharge = tank.max_charge_kw * tank.count, tank.max_discharge_kw * tank.count
    keep = math.exp(-model.step_h / (resistance * capacitance))
    charge = model.variable(f"{name}.charge", max_charge, low=-max_discharge, decides=True)
    temperature = model.variable(f"{name}.temperature", high, low=low, size=high - low)
    before = model.before(name, temperature, lambda outlook: outlook.state[f"{name}.temperature_c"])
    building = model.parts[tank.building] if tank.building else None

    def settled(t: int) -> Any:
        return (building.before[t] if building else tank.ambient_c) + resistance * charge[t]

    def fall_kwh(t: int) -> Any:
        return capacitance * (before[t] - temperature[t])

    model.require(
        f"{name}.temperature",
        lambda t: temperature[t] == keep * before[t] + (1 - keep) * settled(t),
    )
    if building:
        building.gains.append(lambda t: charge[t] + fall_kwh(t) / model.step_h)
    model.pay(lambda t: tank.value_per_kwh * fall_kwh(t))
    model.feed(name, tank.node, lambda t: -charge[t], max_charge)
    model.parts[name] = StorePart(
        tank.node,
        charge=lambda t: charge[t],
        max_charge=max_charge,
        max_discharge=max_discharge,
        space=lambda t: capacitance * (high - temperature[t]),
        stock=lambda t: capacitance * (temperature[t] - low),
    )
    model.setpoints[f"{name}.charge_kw"] = lambda values, _: values[f"{name}.charge"]
