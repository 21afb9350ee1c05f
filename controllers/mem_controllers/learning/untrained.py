"""What every kind of training starts from."""

from typing import Any

import numpy as np

from mem_controllers.learning.fitting import interface_of
from mem_controllers.learning.network import Array, Perceptron
from mem_controllers.learning.policy import COMMITMENTS, TIME_LEFT, Policy, PolicyRecord, inputs
from mem_env import Scenario, View
from mem_env.primitives import Converter
from mem_env.training import Site, open_site

# An input that holds steady in the sample may still move under another policy.
LEAST_SPREAD = 0.25
# Lines and buses would outnumber all other inputs.
_UNREAD = (*TIME_LEFT, "lines.", "buses.")
_BARELY_ON = 1e-3


def without_commitments(site: Site) -> Site:
    """The site with no price on imbalance and no reserve calls.

    A trained policy nominates what it will do. Held to the baseline nomination in training, it
    would learn to follow that instead. In the operation track that is its task, so nothing changes.
    """
    if site.scenario.track == "operation":
        return site
    changes: dict[str, Any] = {}
    if site.scenario.day_ahead:
        free = {"imbalance_margin": 0, "pricing": "dual", "short_price": None, "long_price": None}
        changes["market.day_ahead"] = free
    if site.scenario.reserve:
        changes["market.reserve"] = {"calls_per_day": 0, "calls": None}
    return open_site(site, bids="baseline", overrides=changes)


def _switched_units(scenario: Scenario) -> dict[int, float]:
    """For each on/off unit, its entry in the action and that entry's value at minimum load."""
    names = scenario.actions.names
    units = {}
    for name, unit in scenario.primitives_of(Converter).items():
        if unit.is_switched and (entry := f"{name}.output_kw") in names:
            first_output = unit.outputs[0]
            share = max(first_output.min() / first_output.max(), _BARELY_ON)
            units[names.index(entry)] = 2 * float(share) - 1
    return units


def untrained_policy(
    view: View,
    track: Any,
    observations: Array,
    proposals: Array,
    residual_scale: float,
    **fields: Any,
) -> Policy:
    """A policy with no layers yet, whose inputs are scaled to this sample."""
    record = PolicyRecord(interface=interface_of(view), track=track, **fields)
    sample = inputs(record, observations, proposals if record.corrects else None, np.inf)
    mean = sample.mean(axis=0, dtype=float)
    spread = np.maximum(sample.std(axis=0, dtype=float), LEAST_SPREAD)
    units = _switched_units(view.scenario)
    # The commitments of a policy that bids are not yet what they will be.
    unread = (*_UNREAD, *COMMITMENTS) if track == "market" else _UNREAD
    return Policy(
        record,
        Perceptron(mean.astype(np.float32), spread.astype(np.float32), layers=[]),
        residual_scale=np.full(
            view.scenario.actions.setpoint_count,
            residual_scale if record.corrects else 1,
            np.float32,
        ),
        switches=np.array(list(units), np.int64),
        lowest_on=np.array(list(units.values()), np.float32),
    ).ignoring(unread)
