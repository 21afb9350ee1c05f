"""What an outage of the grid would need from a zone's stores, and how likely that is."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mem_env import Scenario
from mem_env.primitives import (
    CurtailableDemand,
    Demand,
    GridExchange,
    Outage,
    Signal,
    Source,
    Storage,
)

DURATIONS = ((0.5, 0.31), (0.25, 1.0), (0.125, 1.69), (0.125, 3.08))
"""An exponential duration in four classes: each one's chance, and its mean over that of all."""


def backup_stores(scenario: Scenario, grid: GridExchange) -> list[Storage]:
    """The stores in the zone of the `grid` that can give anything."""
    nodes = scenario.zone_of(grid.node).nodes
    stores = scenario.primitives_of(Storage).values()
    return [
        x for x in stores if x.node in nodes and x.max_discharge_kw.most and np.ptp(x.range_kwh)
    ]


def critical_kw(scenario: Scenario, grid: GridExchange, of: Callable[[Signal], Any]) -> Any:
    """What the zone of the `grid` must have in an outage, less what its renewables can give."""
    nodes = scenario.zone_of(grid.node).nodes
    total = of(Signal(scale=0))
    for each in scenario.primitives.values():
        share = 1.0 if isinstance(each, Source) else 0.0
        if isinstance(each, Demand):
            share = each.critical_share
        elif isinstance(each, CurtailableDemand):
            share = each.min_share
        for node, kw in each.expected_draw(of).items() if share else ():
            total = total + share * kw * (node in nodes)
    return total


def needed_kwh(scenario: Scenario, critical: Any, hours: float) -> Any:
    """The largest shortfall that builds up within so many `hours` after each step of `critical`.

    Steps are its last axis. Past their end, the last day repeats.
    """
    steps = min(max(round(hours / scenario.step_h), 1), scenario.forecast_steps * 7)
    count = critical.shape[-1]
    day = min(scenario.steps_per_day, count)
    index = np.r_[np.arange(count), count - day + np.arange(steps) % day]
    total = np.cumsum(critical[..., index], axis=-1) * scenario.step_h
    windows = np.lib.stride_tricks.sliding_window_view(total, steps + 1, axis=-1)
    return windows.max(axis=-1) - windows[..., 0]


def chance_of_outage(scenario: Scenario, outage: Outage, is_available: Any, steps: int) -> Any:
    """That the grid is out after each of so many `steps`, though a plan takes it to be there.

    A plan takes an outage that is on to last for its mean duration. It outlasts that with 1 / e.
    """
    leads = np.arange(steps)
    last_out = scenario.steps_in(outage.mean_duration_h) - 1
    starts = min(scenario.step_h / outage.mean_time_between_h, 1.0)
    if_out = np.where(leads == last_out, 1 / math.e, starts * (leads > last_out))
    return np.where(is_available, starts, if_out)
