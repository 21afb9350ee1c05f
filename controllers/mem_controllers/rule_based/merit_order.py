"""The one mechanism of the rules: in each zone, the cheapest offers meet the demand."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mem_controllers.rule_based.conditions import TINY, Values, clip
from mem_env.scenario.zones import Zone


class Bid(NamedTuple):
    """A device feeds in `least` kW, and more by each offer that is taken.

    A device that draws power starts below zero, and offers to draw less.
    """

    node: str
    least: Values
    offers: list[tuple[Values, Values]]
    """Price per kWh, and size in kW."""


class Clearing:
    """`prices`, `sizes` and `taken` have a row for each offer. Of equal offers the first wins."""

    def __init__(
        self, bids: dict[str, Bid], demand: Values, zone: Zone, shape: tuple[int, ...]
    ) -> None:
        self.bids, self.zone, self.rows = bids, zone, {}
        count = sum(len(bid.offers) for bid in bids.values())
        self.prices, self.sizes = prices, sizes = np.empty((2, count, *shape))
        row = 0
        for name, bid in bids.items():
            self.rows[name] = range(row, row + len(bid.offers))
            demand = demand - bid.least
            for price, size in bid.offers:
                prices[row], sizes[row] = price + row * 1e-12, size
                row += 1
        self._needed = demand
        # Some offers pay even if their output is thrown away, and some cost more than a shortage.
        wanted = np.where(prices < -zone.waste_cost - TINY, np.inf, demand)
        if count > 1:
            wanted -= np.einsum("ij...,j...->i...", prices[:, None] > prices, sizes)
        self.taken = clip(wanted, 0.0, sizes * (prices < zone.unserved_cost))

    def extra(self, name: str) -> Values:
        """What is taken of a device's offers."""
        rows = self.rows[name]
        return self.taken[rows[0]] if len(rows) == 1 else sum(self.taken[row] for row in rows)

    def supply(self, name: str) -> Values:
        return self.bids[name].least + self.extra(name)

    def spare(self, name: str) -> Values:
        return sum(self.sizes[row] - self.taken[row] for row in self.rows[name])

    @cached_property
    def price(self) -> Values:
        """The price of the dearest offer taken, or of a shortage or a surplus."""
        floor, short = -self.zone.waste_cost, self._needed - self.taken.sum(axis=0) > 1e-6
        dearest = np.where(self.taken > TINY, self.prices, floor).max(axis=0, initial=floor)
        return np.where(short, self.zone.unserved_cost, dearest)
