"""What the outlook and the dispatch share: going through the zones and passing demand upstream."""

import numpy as np

from mem_controllers.rule_based.conditions import Conditions, Values, clip
from mem_controllers.rule_based.merit_order import Bid
from mem_controllers.rule_based.roster import Members, Roster
from mem_controllers.rule_based.units import Costs, Tiers, Unit
from mem_env.scenario.zones import Zone


class Sweep:
    def __init__(self, roster: Roster, at: Conditions) -> None:
        self.roster, self.at = roster, at
        self.factors = {unit: unit.factor(at) for unit in roster.units}
        self.levels: dict[str, Values] = {}
        """Each unit's level at the rated temperature."""
        self.input_prices: dict[Zone, Values] = {}
        self.tiers: dict[Zone, Tiers] = {}
        """What a by-product is worth in each zone, and for how much there is still use."""
        self._draws: dict[str, dict[object, Values]] = {n: {} for n in roster.scenario.nodes}
        for index, load in enumerate(roster.loads):
            self.draw(index, load.node, at(load.demand_kw))

    def draw(self, who: object, node: str, kw: Values) -> None:
        self._draws[node][who] = kw

    def draws(self, zone: Zone) -> dict[str, Values]:
        return {n: sum(self._draws[n].values()) for n in zone.nodes if self._draws[n]}

    def demand(self, zone: Zone) -> Values:
        return sum(self.draws(zone).values())

    def input_price(self, unit: Unit) -> Values:
        if unit.source:
            return self.input_prices.get(unit.source, 0.0)
        assert unit.fuel is not None
        return self.at(unit.fuel.price)

    def costs(self, unit: Unit, may_run: Values = True) -> Costs:
        """Units that feed the same zone share its use for their by-product, in order."""
        tiers = self.tiers.get(unit.by_zone) if unit.by_zone else None
        costs = unit.costs(self.input_price(unit), self.factors[unit], tiers)
        if tiers and unit.by_zone and unit is not self.roster.members[unit.by_zone].feeders[-1]:
            claim, left = unit.curves[str(unit.by_node)].max() * may_run, []
            for worth, size in tiers[:-1]:
                used = clip(claim, 0.0, size)
                left.append((worth, size - used))
                claim = claim - used
            self.tiers[unit.by_zone] = [*left, tiers[-1]]
        return costs

    def share_left(self, unit: Unit) -> Values:
        """The share of the step that the other mode of a reversible heat pump leaves."""
        if unit.partner not in self.levels:
            return 1.0
        return 1 - self.levels[unit.partner] / self.roster.by_name[unit.partner].most

    def run(self, unit: Unit, supply: Values) -> None:
        factor = self.factors[unit]
        self.levels[unit.name] = rated = supply / factor
        if unit.source:
            self.draw(unit, unit.device.input, unit.along(unit.inputs, rated))
        for node, curve in unit.curves.items():
            self.draw((unit, "output"), node, -factor * unit.along(curve, rated))

    def renewable_bids(self, here: Members) -> dict[str, Bid]:
        bids = {}
        for name, plant in here.renewables.items():
            available = np.maximum(self.at(plant.profile, plant.capacity_kw), 0.0)
            bids[name] = Bid(plant.node, 0.0, [(-plant.curtailment_cost, available)])
        return bids
