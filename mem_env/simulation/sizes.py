"""How the ranges of a zone's set-points compare with the power that it really moves."""

import math

import numpy as np

from mem_env.primitives import Source, Storage
from mem_env.scenario.model import Scenario
from mem_env.scenario.true_series import TrueSeries
from mem_env.scenario.zones import Zone

# Up to these multiples of the site's flows, and of the zone's own, the rounding of an action costs
# about a thousandth of the site's bill at most.
_OVER_SITE = 500
_OVER_ZONE = 10_000


def setpoint_spans(scenario: Scenario) -> dict[Zone, dict[str, float]]:
    """By zone, the range in kW of each set-point of the devices that are connected to it."""
    spans: dict[Zone, dict[str, float]] = {zone: {} for zone in scenario.zones}
    for each in scenario.primitives.values():
        for entry in (entry for entry in each.actions() if entry.unit == "kW"):
            for zone in scenario.device_zones[each.device]:
                spans[zone][each.name] = entry.high - entry.low
    return spans


def largest_sensible_spans(truth: TrueSeries) -> dict[Zone, float]:
    """By zone, the range beyond which a set-point is oversized.

    It is measured by demand, weather and stored energy, since any rating may stand for "unlimited".
    """
    scenario = truth.scenario
    sizes = dict.fromkeys(scenario.zones, 0.0)
    for each in scenario.primitives.values():
        if each.is_demand or isinstance(each, Source):
            for node, kw in each.expected_draw(truth.of).items():
                sizes[scenario.zone_of(node)] += float(np.abs(kw).max())
        elif isinstance(each, Storage):
            power = max(each.max_charge_kw.most, each.max_discharge_kw.most)
            sizes[scenario.zone_of(each.node)] += min(
                power, each.capacity_kwh.most / scenario.step_h
            )
    largest = max(sizes.values(), default=0.0) or math.inf
    return {
        z: min(_OVER_SITE * largest, _OVER_ZONE * size or math.inf) for z, size in sizes.items()
    }
