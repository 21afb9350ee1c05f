"""The rule that Gambino et al. (2014), section 4.2, compare their MPC with.

1. What the store lacks of its cover share of the load is added to the demand.
2. Units are switched on from the cheapest to the dearest until the demand is covered.
3. The store makes up what is still missing.

The unit whose failure is covered serves the load only: the others make what is stored.
"""

import numpy as np

from mem_controllers.rule_based.conditions import Conditions, Values, clip
from mem_controllers.rule_based.roster import Roster
from mem_env import InputError, View
from mem_env.primitives import (
    Converter,
    Demand,
    Storage,
)


def check_fits(roster: Roster) -> None:
    scenario = roster.scenario
    misfits = [
        name
        for name, device in scenario.primitives.items()
        if not isinstance(device, Demand | Storage | Converter) or getattr(device, "thermal", None)
    ]
    misfits += [
        u.name for u in roster.units if u.source or u.curves or u.valve or u.device.discrete
    ]
    misfits += [store.name for here in roster.zones for store in here.stores[1:]]
    if misfits:
        raise InputError(
            f"{scenario.source}: the three-step rule cannot run {misfits[0]!r}. It knows loads, "
            "one store a zone, and units that burn a fuel for one output. Use rule=merit-order."
        )


def three_step(roster: Roster, view: View) -> dict[str, Values]:
    now, setpoints = Conditions(view, ahead=False), {}
    for here in roster.zones:
        loads = [load for load in roster.loads if load.node in here.zone.nodes]
        load = now.full(sum(now(each.demand_kw) for each in loads))
        store, refill, covered = next(iter(here.stores), None), 0.0, None
        if store and store.cover:
            target = store.cover.share * store.cover.duration_h * load
            missing = np.maximum(target - now.state[f"{store.name}.energy_kwh"], 0.0)
            refill = np.minimum(missing / now.step_h, store.limits(now)[1])
            covered = store.cover.if_fails
        factors = [unit.factor(now) for unit in here.units]
        reaches = [unit.reach(now, f) for unit, f in zip(here.units, factors, strict=True)]
        prices = [
            now.full((now(unit.fuel.price) + unit.device.input_cost) * unit.inputs[-1] / unit.most)
            for unit in here.units
            if unit.fuel
        ]
        levels = [now.full(reach.low * reach.must_run) for reach in reaches]
        for turn in np.argsort(prices, axis=0, kind="stable"):
            for index, (unit, reach) in enumerate(zip(here.units, reaches, strict=True)):
                lacking = load + refill - sum(levels)
                wanted = levels[index] + lacking
                if unit.name == covered:
                    wanted = np.minimum(wanted, load)
                rises = (turn == index) & reach.may_run & (wanted > levels[index] + 1e-6)
                levels[index] = np.where(rises, clip(wanted, reach.low, reach.high), levels[index])
        for unit, level, factor in zip(here.units, levels, factors, strict=True):
            setpoints[f"{unit.name}.output_kw"] = level / factor
        if store:
            setpoints[f"{store.name}.charge_kw"] = clip(sum(levels) - load, *store.limits(now))
    return setpoints
