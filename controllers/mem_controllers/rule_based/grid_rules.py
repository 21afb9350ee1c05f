"""What is left of a store's power where it may not trade with the grid."""

import numpy as np

from mem_controllers.rule_based.outlook import Outlook, Values
from mem_env.primitives import Converter, Demand, GridExchange, Source, Storage


def allowed_kw(at: Outlook, store: Storage) -> tuple[Values, Values]:
    """The most that it can charge, and discharge: what the rest of its zone can spare, and use.

    Where that turns out too much, the simulator takes it back.
    """
    charge = at(store.max_charge_kw)
    discharge = at(store.max_discharge_kw)
    if store.charge_from_grid and store.discharge_to_grid:
        return charge, discharge
    zone = at.scenario.zone_of(store.node)
    spare: Values = 0.0
    use: Values = 0.0
    for each in at.scenario.primitives.values():
        ratings = {} if isinstance(each, GridExchange | Storage) else each.ratings(at)
        for node, (takes, feeds) in ((n, x) for n, x in ratings.items() if n in zone.nodes):
            drawn = (
                at.demand_of(each)
                if isinstance(each, Demand)
                else each.expected_draw(at).get(node, 0.0)
            )
            spare = spare + (feeds if isinstance(each, Converter) else -drawn)
            use = use + (drawn if isinstance(each, Demand | Source) else takes)
    if zone.grid and not store.charge_from_grid:
        charge = np.clip(spare, np.minimum(store.upkeep_kw, charge), charge)
    if zone.grid and not store.discharge_to_grid:
        discharge = np.clip(use, 0.0, discharge)
    return charge, discharge
