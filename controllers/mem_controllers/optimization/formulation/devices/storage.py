"""E' = E·(1 − loss_per_h)^Δt + Δt·(η_c·charge − discharge/η_d − loss_kw), never both at once."""

from dataclasses import dataclass
from typing import Any

from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_env.components.storage import Storage


@dataclass(frozen=True)
class StorePart:
    """`space` and `stock` are what it could still take and give at the node, in kWh."""

    node: str
    charge: Rule
    max_charge: float
    max_discharge: float
    space: Rule
    stock: Rule
    energy: Any = None


def add(model: SiteModel, name: str, store: Storage) -> None:
    count, step_h = store.count, model.step_h
    low, high = store.min_kwh * count, store.capacity_kwh * count
    max_charge, max_discharge = store.max_charge_kw * count, store.max_discharge_kw * count
    charge = model.variable(f"{name}.charge", max_charge, decides=True)
    discharge = model.variable(f"{name}.discharge", max_discharge, decides=True)
    energy = model.variable(f"{name}.energy", high, low=low)
    before = model.before(name, energy, lambda outlook: outlook.state[f"{name}.energy_kwh"])

    def inflow(t: int) -> Any:
        stored = store.charge_efficiency * charge[t] - discharge[t] / store.discharge_efficiency
        return stored - store.loss_kw * count

    keep = (1 - store.loss_per_h) ** step_h
    model.require(f"{name}.energy", lambda t: energy[t] == keep * before[t] + step_h * inflow(t))
    if store.charge_efficiency * store.discharge_efficiency < 1:
        model.never_both(f"{name}.direction", [charge], [discharge])
    model.pay(lambda t: store.value_per_kwh * (before[t] - energy[t]))
    model.pay(lambda t: store.throughput_cost * step_h * (charge[t] + discharge[t]))
    model.feed(name, store.node, lambda t: discharge[t] - charge[t], max(max_charge, max_discharge))
    model.parts[name] = StorePart(
        store.node,
        charge=lambda t: charge[t] - discharge[t],
        max_charge=max_charge,
        max_discharge=max_discharge,
        space=lambda t: (high - energy[t]) / store.charge_efficiency,
        stock=lambda t: (energy[t] - low) * store.discharge_efficiency,
        energy=energy,
    )
    model.setpoints[f"{name}.charge_kw"] = lambda values, _: (
        values[f"{name}.charge"] - values[f"{name}.discharge"]
    )
