"""Rules that keep a store from trading with the grid."""

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import SiteModel
from mem_env.primitives import Storage


def add_grid_rules(model: SiteModel, store: Storage) -> None:
    """Call it once the zone of the store has its balance."""
    if not model.scenario.zone_of(store.node).grid:
        return
    if not store.charge_from_grid:
        _add_rule(model, store, is_charging=True)
    if not store.discharge_to_grid:
        _add_rule(model, store, is_charging=False)


def _add_rule(model: SiteModel, store: Storage, is_charging: bool) -> None:
    """charge = upkeep + own, with own ⊥ bought + unserved; or discharge = own ⊥ sold + waste.

    own ≤ the most that the rest of the zone can have left over, or can lack. Where that rest is
    loads and renewables, this bound all but settles the complementarity.
    """
    zone = model.scenario.zone_of(store.node)
    direction = "charge" if is_charging else "discharge"
    name = f"{store.name}.own_{direction}"
    power = model.variables[f"{store.name}.{direction}"]

    def most_kw(data: HorizonData) -> Array:
        itself = data.of(store.max_discharge_kw if is_charging else store.max_charge_kw)
        return np.maximum(data.net_flow_kw(zone, feeding=is_charging) - itself, 0.0)

    own = model.add_bounded(name, most_kw, power.size)
    upkeep = [0.0] * len(model.steps)
    if is_charging and store.upkeep_kw:
        upkeep = model.add_variable(f"{store.name}.upkeep", store.upkeep_kw)
    model.add_constraint(name, lambda t: power.component[t] == own[t] + upkeep[t])
    traded, residual = ("bought", "unserved") if is_charging else ("sold", "waste")
    others = [model.variables[x] for x in (f"{zone.grid}.{traded}", f"node {zone.name} {residual}")]
    size = model.size_of(zone.name)
    rest = model.add_bounded(f"{name}.rest", lambda x: x.net_flow_kw(zone, not is_charging), size)
    model.add_constraint(f"{name}.rest", lambda t: rest[t] == sum(x.component[t] for x in others))
    model.add_complementarity(name, [own], [rest])
