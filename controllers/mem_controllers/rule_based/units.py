"""Converters and pipes: what they cost, what they can reach, and when they should run."""

from typing import NamedTuple

import numpy as np

from mem_controllers.rule_based.conditions import TINY, Conditions, Values, clip
from mem_controllers.rule_based.merit_order import Bid
from mem_controllers.rule_based.valves import Valve
from mem_env import Scenario
from mem_env.primitives import (
    Converter,
)

EXPECTED_RUN_H = 4.0
LONGEST_IDLING_H = 8.0

Tiers = list[tuple[Values, Values]]
"""What a by-product is worth per kWh, and for how many kW. The last tier has no limit."""


class Reach(NamedTuple):
    """A unit's range in the coming step if it runs, and whether it must or may."""

    low: Values
    high: Values
    must_run: Values
    may_run: Values


class Costs(NamedTuple):
    """Cost per hour at minimum load, and from there each stretch's price and upper end."""

    least: Values
    at_least: Values
    stretches: list[tuple[Values, Values]]


class Unit:
    """One mode of a converter. Its level is the kW it gives to the node it is dispatched for:
    the electric one if it has several."""

    def __init__(self, name: str, device: Converter, scenario: Scenario, has_action: bool) -> None:
        self.name, self.device, self.has_action = name, device, has_action
        self.fuel = scenario.fuels.get(device.input)
        self.source = None if self.fuel else scenario.zone_of(device.input)
        self.is_switched, self.is_ramped = device.is_switched, device.is_ramped
        self.valve = Valve(device) if device.has_valve else None
        inputs, outputs = np.array(device.input_kw), device.outputs[:, :, 0]
        if self.valve:
            inputs, outputs = self.valve.inputs, self.valve.outputs
        self.inputs, self.first = inputs, outputs[0]
        self.curves = dict(zip(device.output_kw, outputs, strict=True))
        electric = (
            node
            for node, curve in self.curves.items()
            if scenario.nodes[node].carrier == "electricity" and np.all(np.diff(curve) > 0)
        )
        node = device.first_node if self.valve else next(electric, device.first_node)
        self.node = node if self.curves[node][-1] > 0 else device.first_node
        self.zone, self.levels = scenario.zone_of(self.node), self.curves.pop(self.node)
        self.by_node = next((n for n in self.curves if n not in self.zone.nodes), None)
        self.by_zone = scenario.zone_of(self.by_node) if self.by_node else None
        self.least, self.most = float(self.levels[0]), float(self.levels[-1])
        self.up, self.down = (kw.most for kw in device.ramps_kw(scenario.step_h))
        self.fall = self.down * self.most / float(self.first[-1])
        """The ramp down, as a change of level in a step."""
        self._is_proportional = len(self.levels) == 2 and not self.least and not self.inputs[0]
        self.partner: str | None = None
        """The other mode of a reversible heat pump."""

    def factor(self, at: Conditions) -> Values:
        device = self.device
        if not (device.output_change_per_c and device.outdoor_c):
            return 1.0
        change = device.output_change_per_c * (at(device.outdoor_c) - device.rated_outdoor_c)
        return np.maximum(1 + change, device.LEAST_OUTPUT_FACTOR)

    def along(self, curve: Values, rated: Values) -> Values:
        """Read a curve at a level at the rated temperature, where 0 means off."""
        if self._is_proportional and not curve[0]:
            return rated * (curve[-1] / self.most)
        return np.interp(rated, self.levels, curve) * np.minimum(rated / (self.least or TINY), 1.0)

    def costs(self, input_price: Values, factor: Values, tiers: Tiers | None = None) -> Costs:
        """A straight line from minimum to full load, less the worth of the by-product."""
        device, top = self.device, self.valve.last_open if self.valve else -1
        price, square = input_price + device.input_cost, device.quadratic_cost
        least, most = self.least * factor, self.levels[top] * factor
        span = (self.levels[top] - self.least or 1.0) * factor
        at_least = price * self.inputs[0] + device.running_cost_per_h
        slope = price * ((self.inputs[top] - self.inputs[0]) / span)
        if square:
            at_least = at_least + square * self.first[0] ** 2
            slope = slope + square * (self.first[top] ** 2 - self.first[0] ** 2) / span
        if not (tiers and self.by_node):
            return Costs(least, at_least, [(slope, self.most * factor)])
        curve = self.curves[self.by_node]
        fixed, rise = curve[0] * factor, (curve[top] - curve[0]) * factor / span
        if self.valve:
            # It can shed its by-product, and must do so to reach its highest level.
            worth, useful = tiers[0]
            lost = worth * np.minimum(useful, curve[top]) / (self.most - self.levels[top] + TINY)
            at_least = at_least - worth * np.minimum(useful, fixed)
            return Costs(
                least, at_least, [(slope, most), (np.maximum(slope, lost), self.most * factor)]
            )
        stretches, filled = [], 0.0
        for worth, size in tiers[:-1]:
            at_least = at_least - worth * clip(fixed - filled, 0.0, size)
            filled = filled + size
            end = clip(least + (filled - fixed) / np.maximum(rise, TINY), least, most)
            stretches.append((slope - worth * rise, end))
        at_least = at_least - tiers[-1][0] * np.maximum(fixed - filled, 0.0)
        return Costs(least, at_least, [*stretches, (slope - tiers[-1][0] * rise, most)])

    def reach(self, now: Conditions, factor: Values) -> Reach:
        name, state, device = self.name, now.state, self.device
        available = state[f"{name}.available"] > 0 if device.outage else True
        low, high, output = self.least, self.most, state[f"{name}.output_kw"]
        if self.is_ramped:
            low = np.interp(output - self.down, self.first, self.levels)
            high = np.interp(output + self.up, self.first, self.levels)
        if not self.is_switched:
            return Reach(low * factor * available, high * factor * available, True, True)
        on, locked = state[f"{name}.on"] > 0, state[f"{name}.locked_steps"] > 0
        too_high = output > max(self.first[0], self.down) + 1e-6 * self.first[-1]
        may_start = ~locked
        if device.max_starts_per_day is not None:
            may_start = may_start & (state[f"{name}.starts_today"] < device.max_starts_per_day)
        must_run, may_run = on & (locked | too_high) & available, (on | may_start) & available
        return Reach(low * factor, high * factor, must_run, may_run)

    def bid(self, costs: Costs, low: Values, high: Values, floor: Values = None) -> Bid:
        """Offers from `low` to `high`, at no less than `floor`."""
        offers, start = [], low
        for price, end in costs.stretches:
            end = clip(end, low, high)
            offers.append((price if floor is None else np.maximum(price, floor), end - start))
            start = end
        return Bid(self.node, low, offers)

    def open_bid(
        self, costs: Costs, low: Values, high: Values, usable: Values, is_off: Values = False
    ) -> Bid:
        """The bid while it is open whether the unit runs: nothing under its best mean cost.

        `usable` is the most that its zone can take. A minimum load above that is partly wasted.
        """
        if not self.is_switched:
            return self.bid(costs, low, high)
        start_cost = self.device.start_cost / EXPECTED_RUN_H
        total, start = costs.at_least + is_off * start_cost, costs.least
        usable = np.where(usable < start, np.maximum(usable, TINY), np.inf)
        total = total + self.zone.waste_cost * np.maximum(start - usable, 0.0)
        mean = total / np.minimum(start, usable) if self.least else np.inf
        for price, end in costs.stretches:
            end = clip(usable, start, end)
            total, start = total + price * (end - start), end
            mean = np.minimum(mean, total / clip(end, TINY, usable))
        if len(costs.stretches) == 1:
            return Bid(self.node, low, [(mean, high - low)])
        least = clip(costs.least, low, high)
        rest = self.bid(costs, least, high, mean).offers
        return Bid(self.node, low, [(mean, least - low), *rest])

    def idles_for_h(self, now: Conditions, input_price: Values) -> Values:
        """How long a pause must be before stopping is possible and pays."""
        device, costs = self.device, self.costs(input_price, 1.0)
        no_load = np.maximum(costs.at_least - costs.stretches[0][0] * self.least, TINY)
        cycle = device.start_cost + device.stop_cost
        hours = np.maximum(np.minimum(cycle / no_load, LONGEST_IDLING_H), device.min_down_h)
        if device.max_starts_per_day is None:
            return hours
        used_up = now.state[f"{self.name}.starts_today"] >= device.max_starts_per_day
        return np.maximum(hours, used_up * now.left_today_h)

    def nearest_mode(self, level: Values, factor: Values, reach: Reach) -> Values:
        modes = self.levels.reshape(-1, *[1] * np.ndim(level)) * factor
        outside = (modes < reach.low - 1e-6) | (modes > reach.high + 1e-6)
        return self.levels[np.where(outside, np.inf, abs(modes - level)).argmin(axis=0)] * factor
