"""Room that a planner leaves to a zone's balancers, where nothing can start to help them."""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.devices.converter import ConverterPart
from mem_controllers.optimization.formulation.devices.storage import StorePart
from mem_controllers.optimization.formulation.headroom import least_of, store_room
from mem_controllers.optimization.formulation.model import SiteModel
from mem_env.scenario.zones import Zone

# About the chance that the last kW of a margin turns out to be needed, averaged over the margin.
_CHANCE_NEEDED = 0.1


def _converter_room(model: SiteModel, name: str, takes: bool, steps: int) -> Any:
    unit, part = model.scenario.devices[name], model.parts[name]
    up, down = (ramp * unit.count for ramp in unit.ramps_kw(model.step_h))
    least, most = unit.min_kw * unit.count, unit.max_kw * unit.count

    def limit(t: int) -> Any:
        if not unit.has_valve:
            return (least if takes else most) * part.running[t]
        # Balancing moves the fuel, and leaves the valve where it is.
        table = unit.outputs[0] * unit.count
        return sum(
            float(table[0 if takes else -1, k]) * model.variables[f"{name}.w_{j}_{k}"].component[t]
            for j, k in np.ndindex(*table.shape)
        )

    def to_limit(t: int) -> Any:
        return part.level[t] - limit(t) if takes else limit(t) - part.level[t]

    def to_ramp(t: int) -> Any:
        """Starts and stops jump further than a ramp, and leave no room."""
        rise, on, was_on = part.level[t] - part.before[t], part.running[t], part.was_running[t]
        jump = max(least - (down if takes else up), 0.0)
        if takes:
            return down + rise + (most if unit.outage else jump) * (1 - on)
        return up - rise + jump * (1 - was_on)

    limits = [to_limit, to_ramp] if unit.is_ramped else [to_limit]
    return least_of(model, f"{name}.spare_{takes}", most, *limits, steps=steps)


def add_spare_room(model: SiteModel, zone: Zone, steps: int) -> None:
    devices = [model.scenario.devices[name] for name, _ in zone.balancers]
    if any(d.type in ("grid", "pipe") or getattr(d, "auto_start", False) for d in devices):
        return
    needed = model.given(f"{zone.name} margin", lambda o: o.margins.zone_kw.get(zone.name, 0.0))

    def add_direction(takes: bool, cost: float) -> None:
        rooms = []
        for name, _ in zone.balancers:
            if isinstance(part := model.parts.get(name), StorePart):
                label = f"{name}.spare_{takes}"
                rooms.append(store_room(model, label, part, takes, model.step_h, steps))
            elif isinstance(part, ConverterPart):
                rooms.append(_converter_room(model, name, takes, steps))
        if not rooms:
            return
        family = f"{zone.name} spare_{takes}"
        lacking = model.variable(family, size=model.size_of(zone.name), steps=steps)
        model.require(
            family,
            lambda t: sum(room[t] for room in rooms) + lacking[t] >= needed[t],
            steps=range(steps),
        )
        model.pay(lambda t: _CHANCE_NEEDED * cost * model.step_h * lacking[t] if t < steps else 0)

    add_direction(False, zone.unserved_cost)
    if zone.waste_cost and not any(device.type == "renewable" for device in devices):
        add_direction(True, zone.waste_cost)
