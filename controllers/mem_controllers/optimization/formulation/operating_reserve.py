"""What a plan leaves to a zone's balancers for forecast errors, where nothing can start to help."""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.headroom import least_of, store_flexibility
from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_controllers.optimization.formulation.primitives.commitment import can_trip
from mem_env import Zone
from mem_env.primitives import Converter, GridExchange, Primitive, Source, Storage

# About the chance that the last kW of a margin turns out to be needed, averaged over the margin.
_CHANCE_NEEDED = 0.1


def _converter_reserve(model: SiteModel, unit: Converter, falls: bool, **options: Any) -> Any:
    """fall ≤ min(p − P_min × u, RD + p − p'), and rise ≤ min(P_max × u − p, RU − p + p').

    Starts and stops jump further than a ramp, and leave no reserve.
    """
    name = unit.name
    part = model.parts[name]

    def limit(t: int) -> Any:
        if not unit.has_valve:
            return (unit.min_kw if falls else unit.max_kw) * part.running[t]
        # Balancing moves the fuel, and leaves the valve where it is.
        table = unit.outputs[0]
        return sum(
            float(table[0 if falls else -1, k]) * model.variables[f"{name}.w_{j}_{k}"].component[t]
            for j, k in np.ndindex(*table.shape)
        )

    def to_limit(t: int) -> Any:
        return part.level[t] - limit(t) if falls else limit(t) - part.level[t]

    def to_ramp(t: int) -> Any:
        rise = part.level[t] - part.before[t]
        if falls:
            slowest = unit.ramps_kw(model.step_h)[1].least
            jump = unit.max_kw if can_trip(unit) else max(unit.min_kw - slowest, 0.0)
            return part.ramps.down[t] + rise + jump * (1 - part.running[t])
        if not unit.is_switched:
            return part.ramps.up[t] - rise
        jump = max(unit.min_kw - unit.ramps_kw(model.step_h)[0].least, 0.0)
        return part.ramps.up[t] - rise + jump * (1 - part.was_running[t])

    limits = [to_limit, to_ramp] if unit.is_ramped else [to_limit]
    if unit.max_output_kw and not falls:
        cap = model.add_signal(f"{name}.cap", unit.max_output_kw)
        limits.append(lambda t: cap[t] - part.level[t])
    return least_of(model, f"{name}.spare_{falls}", unit.max_kw, *limits, **options)


def _reserve(model: SiteModel, each: Primitive, surplus: bool, **options: Any) -> Rule | None:
    part = model.parts[each.name]
    if isinstance(each, GridExchange):
        return part.can_export if surplus else part.can_import
    if isinstance(each, Storage):
        label = f"{each.name}.spare_{surplus}"
        return store_flexibility(model, label, part, surplus, model.step_h, **options).__getitem__
    if isinstance(each, Converter):
        return _converter_reserve(model, each, surplus, **options).__getitem__
    return None


def add_operating_reserve(model: SiteModel, zone: Zone, steps: int) -> None:
    """Σ the balancers' reserves + lacking ≥ margin, against a lack and against a surplus.

    cost = the chance that it is needed × unserved_cost, or waste_cost, × lacking × Δt.
    With a grid it is lazy, since a connection mostly has room enough.
    """
    balancers = [model.scenario.primitives[name] for name, _ in zone.balancers]
    if any(isinstance(each, Converter) and each.auto_start for each in balancers):
        return
    needed = model.add_parameter(
        f"{zone.name} margin", lambda horizon: horizon.margins.zone_kw.get(zone.name, 0.0)
    )

    def add_direction(surplus: bool, cost: float) -> None:
        name = f"{zone.name} spare_{surplus}"
        lazy = name if zone.grid else None
        found = (_reserve(model, each, surplus, steps=steps, lazy=lazy) for each in balancers)
        if not (reserves := [each for each in found if each]):
            return
        lacking = model.add_variable(name, size=model.size_of(zone.name), steps=steps, lazy=lazy)
        model.add_constraint(
            name,
            lambda t: sum(each(t) for each in reserves) + lacking[t] >= needed[t],
            lazy,
            range(steps),
        )
        price = _CHANCE_NEEDED * cost * model.step_h
        model.add_cost(lambda t: price * lacking[t] if t < steps else 0)

    add_direction(False, zone.unserved_cost)
    if zone.waste_cost and not any(isinstance(each, Source) for each in balancers):
        add_direction(True, zone.waste_cost)
