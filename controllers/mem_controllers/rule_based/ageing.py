"""A battery's wear, as a price on its discharge.

Wear depends on depth, but a way has one price. To go on discharging deepens the present cycle,
whereas to charge begins a new one. So it asks first whether discharging pays at the wear of the
segments that it would empty, and if not, whether charging pays at that of those it would fill.
"""

from typing import Any

import numpy as np

from mem_controllers.rule_based import arrays
from mem_controllers.rule_based.outlook import Values
from mem_controllers.rule_based.sheet import Sheet
from mem_env.primitives import Ageing


class Wear:
    """Prices the discharge of a store that is on the `sheet`, and the time that it spends full.

    Args:
        sheet: Holds the store's offers.
        term: Its ageing.
    """

    def __init__(self, sheet: Sheet, term: Ageing) -> None:
        at = self._at = sheet.at
        self._term = term
        self._ways: list[dict[str, Any]] = []
        energies = sheet.weights_of(term.flow)
        for number, store in enumerate(sheet.stores):
            if store["flow"] in energies:
                self._ways += [way for way in sheet.ways if way["store"] == number]
                holding = term.price * term.calendar_wear[1]
                sheet.flows[store["flow"]]["price"] = sheet.flows[store["flow"]]["price"] + holding
        levels = np.hstack([at.state(entry) for entry in term.segment_entries])
        self._levels = np.clip(levels, 0.0, term.segment_kwh)
        self._deeper = self._mean_price(self._levels, -1)
        self._charge(self._deeper)

    def _mean_price(self, room_kwh: Values, sign: int) -> Values:
        """Per kWh, over the segments that a step at full power would reach."""
        ways = [way for way in self._ways if way["sign"] == sign]
        moved = sum(np.broadcast_to(way["size"] * abs(way["gain"]), self._at.shape) for way in ways)
        reach = np.maximum(np.atleast_2d(moved)[:, :1], arrays.TINY)
        taken = np.diff(np.minimum(np.cumsum(room_kwh, axis=1), reach), prepend=0.0)
        # An empty store would next empty the first segment, and a full one has filled the last.
        taken[:, 0 if sign < 0 else -1] += arrays.TINY**2
        wear = taken @ self._term.segment_wear / taken.sum(axis=1)
        return self._term.price * wear[:, None]

    def _charge(self, price: Values) -> None:
        """Add a `price` for each kWh that leaves the store."""
        hours = np.maximum(self._at.hours, arrays.TINY)
        for way in self._ways:
            if way["sign"] < 0:
                way["price"] = way["price"] + price * abs(way["gain"]) / hours

    def reprice_unless_discharging(self, flows: Any) -> bool:
        """From a first dispatch's `flows`, by environment. Says whether any price has changed."""
        if not self._ways:
            return False
        rests = flows[:, [self._ways[0]["flow"]]] > -arrays.TINY
        fresh = self._mean_price(self._term.segment_kwh - self._levels, 1)
        change = (fresh - self._deeper) * rests
        # The coming step must not discharge for less than it really costs.
        self._charge(np.where(self._at.is_now, np.maximum(change, 0.0), change))
        return bool(change.any())
