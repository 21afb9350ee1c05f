"""A store with the energy E, which is a tank at the temperature T if it is thermal."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_env.primitives import Storage, Thermal

_COVER_DEVIATIONS = 2.0


@dataclass(frozen=True)
class StorePart:
    node: str
    energy: Any
    charge: Rule
    """Net, at the node."""
    max_charge: Any
    max_discharge: Any
    span: float
    space: Rule
    """What it could still take from the node, in kWh, as `stock` is what it could give."""
    stock: Rule


def add_storage(model: SiteModel, store: Storage) -> None:
    """min_kwh ≤ E ≤ capacity_kwh, and −max_discharge ≤ charge ≤ max_charge.

    cost = value × (E' − E).
    """
    name = store.name
    low, high = store.range_kwh
    if store.has_soft_limits:
        energy = model.add_variable(f"{name}.energy", low=None, size=high)
    else:
        energy = model.add_variable(f"{name}.energy", high, low=low)
    before = model.previous(name, energy, lambda horizon: horizon.state[f"{name}.energy_kwh"])
    max_charge = model.add_signal(f"{name}.max_charge", store.max_charge_kw)
    max_discharge = model.add_signal(f"{name}.max_discharge", store.max_discharge_kw)
    if store.thermal:
        charge = _add_tank(model, store, store.thermal, energy, before)
    else:
        charge = _add_energy_balance(model, store, energy, before)
    if store.max_charge_kw.varies or store.max_discharge_kw.varies:
        model.add_constraint(f"{name}.max_charge", lambda t: charge(t) <= max_charge[t])
        model.add_constraint(f"{name}.max_discharge", lambda t: -charge(t) <= max_discharge[t])
    model.add_cost(lambda t: store.value_per_kwh * (before[t] - energy[t]))
    size = max(store.max_charge_kw.most, store.max_discharge_kw.most)
    model.add_injection(store, store.node, lambda t: -charge(t), size)
    model.flows[f"{name}.charge_kw"] = charge
    model.flows[f"{name}.energy_kwh"] = lambda t: energy[t]
    model.setpoints[f"{name}.charge_kw"] = lambda values, _: (
        values[f"{name}.charge"] - values.get(f"{name}.discharge", 0.0)
    )

    def stock(t: int) -> Any:
        return energy[t] - low

    def space(t: int) -> Any:
        return high - energy[t]

    within: tuple[Rule, Rule] = stock, space
    if store.has_soft_limits:
        within = _add_soft_limits(model, store, energy, charge, max_charge, max_discharge)
    model.parts[name] = StorePart(
        store.node,
        energy,
        charge,
        max_charge,
        max_discharge,
        span=store.max_charge_kw.most + store.max_discharge_kw.most,
        space=lambda t: within[1](t) / store.charge_efficiency,
        stock=lambda t: within[0](t) * store.discharge_efficiency,
    )


def _add_directions(model: SiteModel, store: Storage) -> tuple[Any, Any]:
    """cost = throughput_cost × (charge + discharge) × Δt, with both from 0 up."""
    charge = model.add_variable(f"{store.name}.charge", store.max_charge_kw.most, decides=True)
    discharge = model.add_variable(
        f"{store.name}.discharge", store.max_discharge_kw.most, decides=True
    )
    model.add_cost(lambda t: store.throughput_cost * model.step_h * (charge[t] + discharge[t]))
    return charge, discharge


def _add_energy_balance(model: SiteModel, store: Storage, energy: Any, before: list[Any]) -> Rule:
    """E = (1 − loss_per_h)^Δt × E' + (η_c × charge − discharge / η_d − loss_kw) × Δt.

    With losses, charge ⊥ discharge. Returns charge − discharge.
    """
    charge, discharge = _add_directions(model, store)
    loss = model.add_signal(f"{store.name}.loss", store.loss_kw)
    keep = (1 - store.loss_per_h) ** model.step_h

    def balance(t: int) -> Any:
        stored = store.charge_efficiency * charge[t] - discharge[t] / store.discharge_efficiency
        return energy[t] == keep * before[t] + model.step_h * (stored - loss[t])

    model.add_constraint(f"{store.name}.energy", balance)
    if store.charge_efficiency * store.discharge_efficiency < 1:
        model.add_complementarity(f"{store.name}.direction", [charge], [discharge])
        _add_direction_cuts(model, store, charge, discharge, before)
    return lambda t: charge[t] - discharge[t]


def _add_direction_cuts(
    model: SiteModel, store: Storage, charge: Any, discharge: Any, before: list[Any]
) -> None:
    """What follows from charge ⊥ discharge, and keeps a relaxation from burning much energy.

    charge / max_charge + discharge / max_discharge ≤ 1.
    η_c × charge × Δt ≤ capacity − keep × E' + loss_kw × Δt, and discharge × Δt / η_d ≤ E' − min.
    """
    family = f"{store.name}.hull"
    up = store.max_charge_kw.most
    down = store.max_discharge_kw.most
    if not (up and down):
        return
    model.add_constraint(family, lambda t: charge[t] / up + discharge[t] / down <= 1, family)
    if store.has_soft_limits:
        return
    step_h = model.step_h
    low, high = store.range_kwh
    keep = (1 - store.loss_per_h) ** step_h
    room = high + store.loss_kw.scale * step_h
    model.add_constraint(
        f"{family} space",
        lambda t: store.charge_efficiency * step_h * charge[t] <= room - keep * before[t],
        family,
    )
    model.add_constraint(
        f"{family} stock",
        lambda t: step_h / store.discharge_efficiency * discharge[t] <= before[t] - low,
        family,
    )


def _add_tank(
    model: SiteModel, store: Storage, tank: Thermal, energy: Any, before: list[Any]
) -> Rule:
    """T = k × T' + (1 − k) × (surroundings ± R × charge), with k = exp(−Δt/RC).

    T = empty_c ± E / C. The signs are negative for cold. Its building gains
    ±(charge + (E' − E) / Δt). Returns the charge.
    """
    name = store.name
    if store.throughput_cost:
        up, down = _add_directions(model, store)
    else:
        lowest = -store.max_discharge_kw.most
        up = model.add_variable(
            f"{name}.charge", store.max_charge_kw.most, low=lowest, decides=True
        )
        down = [0.0] * len(model.steps)
    keep = math.exp(-model.step_h / tank.time_constant_h)
    sign = -1 if tank.holds_cold else 1
    building = model.parts[tank.building] if tank.building else None

    def charge(t: int) -> Any:
        return up[t] - down[t]

    def response(t: int) -> Any:
        around = building.before[t] if building else tank.ambient_c
        settled = around + sign * tank.resistance_c_per_kw * charge(t)
        kept = keep * tank.temperature_c(before[t])
        return tank.temperature_c(energy[t]) == kept + (1 - keep) * settled

    model.add_constraint(f"{name}.temperature", response)
    if building:
        building.inflows.append(
            lambda t: sign * (charge(t) + (before[t] - energy[t]) / model.step_h)
        )
    model.flows[f"{name}.temperature_c"] = lambda t: tank.temperature_c(energy[t])
    return charge


def _add_soft_limits(
    model: SiteModel, store: Storage, energy: Any, charge: Rule, max_charge: Any, max_discharge: Any
) -> tuple[Rule, Rule]:
    """min_kwh − under ≤ E ≤ capacity_kwh + over, and cost = limit_cost × (under + over) × Δt.

    It misses a limit only at full power: under ⊥ (max_charge − charge), and
    over ⊥ (max_discharge + charge). Returns the distances to the two limits.
    """
    name = store.name
    span = store.max_charge_kw.most + store.max_discharge_kw.most

    def least_kwh(horizon: HorizonData) -> Array:
        return np.minimum(horizon.of(store.min_kwh), horizon.of(store.capacity_kwh))

    def furthest_kwh(horizon: HorizonData) -> float:
        lost = abs(horizon.of(store.loss_kw)).sum() * model.step_h
        reach = store.capacity_kwh.most + abs(horizon.state[f"{name}.energy_kwh"]) + lost
        if store.thermal:
            reach += store.thermal.capacitance_kwh_per_c * (abs(store.thermal.empty_c) + 100)
        return float(reach)

    least = model.add_parameter(f"{name}.least", least_kwh)
    most = model.add_signal(f"{name}.most", store.capacity_kwh)
    size = store.capacity_kwh.most
    under = model.add_bounded(f"{name}.under", furthest_kwh, size)
    over = model.add_bounded(f"{name}.over", furthest_kwh, size)
    can_rise = model.add_variable(f"{name}.can_rise", span)
    can_fall = model.add_variable(f"{name}.can_fall", span)

    def stock(t: int) -> Any:
        return energy[t] + under[t] - least[t]

    def space(t: int) -> Any:
        return most[t] + over[t] - energy[t]

    model.add_constraint(f"{name}.under", lambda t: stock(t) >= 0)
    model.add_constraint(f"{name}.over", lambda t: space(t) >= 0)
    model.add_constraint(f"{name}.can_rise", lambda t: can_rise[t] == max_charge[t] - charge(t))
    model.add_constraint(f"{name}.can_fall", lambda t: can_fall[t] == max_discharge[t] + charge(t))
    model.add_complementarity(f"{name}.under", [under], [can_rise])
    model.add_complementarity(f"{name}.over", [over], [can_fall])
    model.add_cost(lambda t: (store.limit_cost or 0.0) * model.step_h * (under[t] + over[t]))
    return stock, space


def add_cover(model: SiteModel, store: Storage) -> None:
    """E + missing ≥ share × duration × (demand − what the other units supply).

    cost = the cover's cost × missing × Δt.
    """
    assert store.cover is not None
    name = store.name
    zone = model.scenario.zone_of(store.node)
    counted = {each.name for each in model.scenario.open_demand(store)}
    injections = [each for each in model.injections_into(zone) if each.primitive in counted]
    missing = model.add_variable(f"{name}.missing", size=model.size_of(store.node))
    hours = store.cover.share * store.cover.duration_h
    # An error in demand raises what is needed and, through balancing, lowers what is stored.
    exposure_h = (hours + model.step_h) * _COVER_DEVIATIONS
    margin = model.add_parameter(
        f"{name}.margin", lambda horizon: exposure_h * horizon.margins.zone_kw.get(zone.name, 0.0)
    )
    energy = model.parts[name].energy
    price = store.cover.cost

    def needed(t: int) -> Any:
        return margin[t] - hours * sum(each.power(t) for each in injections)

    model.add_constraint(f"{name}.cover", lambda t: energy[t] + missing[t] >= needed(t))
    model.add_cost(lambda t: price * model.step_h * missing[t])
