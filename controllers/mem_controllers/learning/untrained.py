"""What every kind of training starts from."""

from dataclasses import replace
from typing import Any

import numpy as np

from mem_controllers.learning.fitting import interface_of, setpoint_count
from mem_controllers.learning.policy import COMMITMENTS, Array, Policy, Record
from mem_env import Scenario, View
from mem_env.devices.converter import Converter
from mem_env.episodes import open_site
from mem_env.site import Site

# An input that holds steady in the sample may still move under another policy.
LEAST_SPREAD = 0.25
# Commitments are not yet what they will be, and lines and buses would outnumber all other inputs.
_UNREAD = (*COMMITMENTS, "lines.", "buses.")
_LOGISTIC_DEVIATION = 1.81
_BARELY_ON = 1e-3


def without_commitments(site: Site) -> Site:
    """The site with no price on imbalance and no reserve calls.

    A trained policy nominates what it will do. Held to the baseline nomination in training, it
    would learn to follow that instead.
    """
    changes: dict[str, Any] = {}
    if site.scenario.day_ahead:
        free = {"imbalance_margin": 0, "pricing": "dual", "short_price": None, "long_price": None}
        changes["market.day_ahead"] = free
    if site.scenario.reserve:
        changes["market.reserve"] = {"calls_per_day": 0, "calls": None}
    return open_site(site, bids="baseline", overrides=changes)


def _switched_units(scenario: Scenario) -> dict[int, float]:
    """For each on/off unit, its entry in the action and that entry's value at minimum load."""
    names, units = scenario.actions.names, {}
    for name, unit in scenario.devices_of(Converter).items():
        if unit.is_switched and (entry := f"{name}.output_kw") in names:
            first_output = unit.outputs[0]
            share = max(first_output.min() / first_output.max(), _BARELY_ON)
            units[names.index(entry)] = 2 * float(share) - 1
    return units


def untrained_policy(
    view: View, observations: Array, proposals: Array, reach: float, **fields: Any
) -> Policy:
    """A policy with no layers yet, whose inputs are scaled to this sample."""
    record = Record(interface=interface_of(view), **fields)
    sample = np.concatenate([observations, proposals], -1) if record.corrects else observations
    spread = np.maximum(sample.std(axis=0, dtype=float), LEAST_SPREAD)
    units = _switched_units(view.scenario)
    return Policy(
        record,
        layers=[],
        mean=sample.mean(axis=0, dtype=float).astype(np.float32),
        spread=spread.astype(np.float32),
        reach=np.full(setpoint_count(view.scenario), reach if record.corrects else 1, np.float32),
        switches=np.array(list(units), np.int64),
        lowest_on=np.array(list(units.values()), np.float32),
    ).ignoring(_UNREAD)


def ready_to_explore(imitation: Policy, noise: float) -> Policy:
    """The same actions, from a network that PPO can go on with."""
    layers = [(weights.copy(), biases.copy()) for weights, biases in imitation.layers]
    # Switch outputs are log-odds. At this scale, noise flips them about as often as those say.
    for array in layers[-1]:
        array[..., len(imitation.reach) :] *= noise / _LOGISTIC_DEVIATION
    # The market's inputs come to be read, starting from no effect.
    market, spread = imitation.entries(COMMITMENTS), imitation.spread.copy()
    spread[market], layers[0][0][market] = LEAST_SPREAD, 0
    earlier = imitation.record
    record = Record(
        algorithm="ppo",
        interface=earlier.interface,
        builds_on="imitation",
        start_command=earlier.command,
        start_cpu_s=earlier.cpu_s,
    )
    return replace(imitation, record=record, layers=layers, spread=spread)
