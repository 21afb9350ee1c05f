"""The merit order of one block: swap dear offers for cheaper ones, while any are to be had.

An offer that touches other zones, such as a heat pump or a CHP unit, is priced with what its input
costs there and what its by-product saves there, by those zones' own marginal offers.
"""

from typing import Any

import numpy as np

from mem_controllers.rule_based.arrays import DEPTH, FIRST, TINY, Book, compiled

MORE, LESS = np.arange(2)
"""The directions in which a row can be pushed."""
_MOST_SWAPS = 300


@compiled
def penalty_slope(row: Any, activity: float, direction: int) -> float:
    """What the row's own penalty charges for a push of one unit."""
    if direction == MORE:
        if activity < row.low - TINY:
            return -row.under
        return row.over if activity > row.high - TINY else 0.0
    if activity > row.high + TINY:
        return -row.over
    return row.under if activity < row.low + TINY else 0.0


@compiled
def room_in(row: Any, activity: float, change: float) -> float:
    """How many times it can move by `change` before its penalty's slope does."""
    if change > 0:
        edge = row.low if activity < row.low - TINY else row.high
        return (edge - activity) / change if activity <= edge - TINY else 1e300
    edge = row.high if activity > row.high + TINY else row.low
    return (edge - activity) / change if activity >= edge + TINY else 1e300


@compiled
def spare_of(offer: Any, sign: float) -> float:
    return offer.high - offer.level if sign > 0 else offer.level


@compiled
def _price_offers(book: Book, zones: int, depth: int, least_gain: float) -> tuple[int, bool]:
    """Price each offer by the margins of this depth, and so find those of the next.

    Returns the offer that gains most, numbered from 1 and negative if it is to fall, or else 0;
    and whether any margin got cheaper.
    """
    known = book.margins[depth]
    found = book.margins[depth + 1]
    for row in range(book.row_count[0]):
        for direction in (MORE, LESS):
            found[row, direction].price = known[row, direction].price
            found[row, direction].offer = 0
    best = 0
    lowest = -least_gain
    has_changed = False
    for index in range(len(book.offers)):
        offer = book.offers[index]
        if offer.high <= TINY:
            continue
        for sign in (1, -1):
            if spare_of(offer, sign) <= TINY:
                continue
            total = sign * offer.price
            for place in range(offer.count):
                entry = book.entries[index, place]
                total += abs(entry.weight) * known[entry.row, int(sign * entry.weight < 0)].price
            if total < lowest:
                best = sign * (index + 1)
                lowest = total
            for place in range(offer.count):
                entry = book.entries[index, place]
                if entry.row < zones:
                    pushed = int(sign * entry.weight < 0)
                    price = total / abs(entry.weight) - known[entry.row, pushed].price
                    margin = found[entry.row, 1 - pushed]
                    if price < margin.price - least_gain:
                        margin.price = price
                        margin.offer = sign * (index + 1)
                        has_changed = True
    return best, has_changed


@compiled
def _push(book: Book, zones: int, chosen: int, amount: float, depth: int, served: int) -> None:
    """Move an offer, and leave what that does to zones other than `served` to the next depth."""
    index = abs(chosen) - 1
    change = amount if chosen > 0 else -amount
    book.offers[index].change += change
    for place in range(book.offers[index].count):
        entry = book.entries[index, place]
        pushed = change * entry.weight
        book.rows[entry.row].change += pushed
        if depth > 0 and entry.row < zones and entry.row != served:
            book.margins[depth, entry.row, int(pushed < 0)].pending += abs(pushed)


@compiled
def _weight_in(book: Book, index: int, row: int) -> float:
    for place in range(book.offers[index].count):
        if book.entries[index, place].row == row:
            return book.entries[index, place].weight
    return 0.0


@compiled
def _swap(book: Book, zones: int, chosen: int, depth: int) -> None:
    """Move the chosen offer against the marginal ones, until one of them runs out."""
    _push(book, zones, chosen, 1.0, depth, np.int64(-1))
    for level in range(depth, 0, -1):
        for zone in range(zones):
            for direction in (MORE, LESS):
                margin = book.margins[level, zone, direction]
                if margin.pending and margin.offer:
                    amount = margin.pending / abs(_weight_in(book, abs(margin.offer) - 1, zone))
                    _push(book, zones, margin.offer, amount, level - 1, zone)
                elif level > 1:
                    book.margins[level - 1, zone, direction].pending += margin.pending
                margin.pending = 0.0
    step = 1e300
    for offer in book.offers:
        if abs(offer.change) > 1e-10:
            step = min(step, spare_of(offer, offer.change) / abs(offer.change))
    for index in range(book.row_count[0]):
        row = book.rows[index]
        if abs(row.change) > 1e-10 and (row.under or row.over):
            step = min(step, room_in(row, row.activity, row.change))
    step = step if step < 1e300 else 0.0
    for offer in book.offers:
        offer.level += step * offer.change
        offer.change = 0.0
    for index in range(book.row_count[0]):
        row = book.rows[index]
        row.activity += step * row.change
        row.change = 0.0


@compiled
def _hold_back_balancers(book: Book) -> bool:
    """A balancing converter cannot run on to be wasted, however well that would pay."""
    any_held = False
    for index in range(len(book.offers)):
        offer = book.offers[index]
        if offer.balances < 0 or min(offer.level, book.rows[offer.balances].activity) <= TINY:
            continue
        wasted = book.rows[offer.balances].activity / _weight_in(book, index, offer.balances)
        fall = min(offer.level, wasted)
        offer.level = offer.high = offer.level - fall
        for place in range(offer.count):
            entry = book.entries[index, place]
            book.rows[entry.row].activity -= fall * entry.weight
        any_held = True
    return any_held


@compiled
def clear(book: Book, zones: int, least_gain: float) -> int:
    """Returns the depth whose margins are the zones' marginal prices."""
    depth = FIRST
    for _ in range(_MOST_SWAPS):
        for index in range(book.row_count[0]):
            row = book.rows[index]
            for direction in (MORE, LESS):
                book.margins[0, index, direction].price = penalty_slope(
                    row, row.activity, direction
                )
        depth = FIRST
        chosen, has_changed = _price_offers(book, zones, depth, least_gain)
        while has_changed and depth < min(zones + 1, DEPTH) and not (chosen and depth):
            depth += 1
            chosen, has_changed = _price_offers(book, zones, depth, least_gain)
        if chosen:
            _swap(book, zones, chosen, depth)
        elif not _hold_back_balancers(book):
            break
    return depth
