"""Charging points, each with the energy N that its car still needs."""

from typing import Any

import numpy as np

from mem_controllers.charging import urgent_share
from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import Reader, SiteModel, Values
from mem_env.primitives import ChargingStation

_USUAL_CHARGE_H = 8
# Without foresight, the earlier of two equal plans leaves more room for cars that nobody expected.
# Each hour for which a kWh is still needed costs this share of `unmet_cost`.
_DELAY_SHARE = 2e-5


def add_station(model: SiteModel, station: ChargingStation) -> None:
    """total = Σ (charge − discharge), with Σ charge ≤ max_total and Σ discharge ≤ max_total.

    The cars that are only expected count as one more point, whose N is how far they are behind
    charging on arrival. cost = unmet_cost × what the cars ask for that find no point.
    """
    name = station.name
    delay_cost = _DELAY_SHARE * station.unmet_cost * model.step_h
    delay = model.add_parameter(f"{name}.delay", lambda data: delay_cost * (not data.knows_future))
    labels = [*station.point_names, f"{name}.expected"]
    points = [_add_point(model, station, row, label, delay) for row, label in enumerate(labels)]
    size = station.points * station.max_charge_kw

    def add_sum(label: str, parts: list[Any]) -> Any:
        if station.max_total_kw:
            total = model.add_limited(label, station.max_total_kw)
        else:
            total = model.add_variable(label, size=size)
        model.add_constraint(label, lambda t: total[t] == sum(each[t] for each in parts))
        return total

    drawn = add_sum(f"{name}.drawn", [charge for charge, _ in points])
    given = [0.0] * len(model.steps)
    if station.max_discharge_kw:
        given = add_sum(f"{name}.given", [discharge for _, discharge in points[:-1]])
    turned_away = model.add_parameter(
        f"{name}.turned_away", lambda data: data.stays[name].turned_away_kwh
    )
    wear = station.discharge_cost * model.step_h
    model.add_cost(lambda t: wear * given[t] + station.unmet_cost * turned_away[t])
    if station.max_total_kw:
        size = min(size, station.max_total_kw.most)
    model.add_injection(station, station.node, lambda t: given[t] - drawn[t], size)
    model.flows[f"{name}.total_kw"] = lambda t: drawn[t] - given[t]
    model.setpoints[f"{name}.urgent_share"] = lambda values, data: _urgent(station, values, data)


def _add_point(
    model: SiteModel, station: ChargingStation, row: int, name: str, delay: Any
) -> tuple[Any, Any]:
    """N = N' + arriving − (η_c × charge − discharge / η_d) × Δt − unmet, from 0 up to its most.

    That most is 0 as a car leaves, and only then may unmet be above 0. Both powers are limited by
    the share of the step for which the car is there. With losses, charge ⊥ discharge.
    cost = unmet_cost × unmet. Returns charge and discharge.
    """

    def read(field: str, factor: float = 1.0) -> Reader:
        return lambda data: factor * getattr(data.stays[station.name], field)[row]

    is_real = row < station.points
    kw = station.max_charge_kw
    kwh = kw * _USUAL_CHARGE_H
    charge = model.add_bounded(f"{name}.charge", read("present", kw), kw, decides=True)
    discharge: Any = [0.0] * len(model.steps)
    if is_real and (most := station.max_discharge_kw):
        discharge = model.add_bounded(f"{name}.discharge", read("present", most), most, True)
        if station.charge_efficiency * station.discharge_efficiency < 1:
            model.add_complementarity(f"{name}.direction", [charge], [discharge])
    needed = model.add_bounded(f"{name}.needed", read("most_needed_kwh"), kwh)
    unmet = model.add_bounded(f"{name}.unmet", read("most_unmet_kwh"), kwh)
    arriving = model.add_parameter(f"{name}.arriving", read("arriving_kwh"))
    gain_in = station.charge_efficiency * model.step_h
    gain_out = model.step_h / station.discharge_efficiency

    def balance(t: int) -> Any:
        before = needed[t - 1] if t else 0.0
        gained = gain_in * charge[t] - gain_out * discharge[t]
        return needed[t] == before + arriving[t] - gained - unmet[t]

    model.add_constraint(f"{name}.needed", balance)
    model.add_cost(lambda t: station.unmet_cost * unmet[t] + delay[t] * needed[t])
    if is_real:
        model.setpoints[f"{name}.charge_kw"] = lambda values, data: (
            values[f"{name}.charge"]
            - values.get(f"{name}.discharge", 0.0)
            + _for_newcomers(station, row, values, data)
        )
    return charge, discharge


def _for_newcomers(station: ChargingStation, row: int, values: Values, data: HorizonData) -> Array:
    """What is planned for the expected cars goes to as many free points as they would take."""
    present = data.stays[station.name].present
    cars = np.ceil(present[-1] - 1e-9)
    is_chosen = (present[row] == 0) & ((present[:row] == 0).sum(axis=0) < cars)
    return is_chosen * values[f"{station.name}.expected.charge"] / np.maximum(cars, 1)


def _urgent(station: ChargingStation, values: Values, data: HorizonData) -> Array:
    if data.knows_future:
        return np.zeros(len(data))
    grid = data.scenario.zone_of(station.node).grid
    bought = values.get(f"{grid}.bought", np.zeros(len(data)))
    return urgent_share(data.scenario, station, data.of, data.connected, bought)
