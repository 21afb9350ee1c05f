"""Learned day-ahead bids. One network reads each interval of tomorrow in turn."""

from collections import defaultdict
from typing import Any

import numpy as np

from mem_controllers.learning.network import Array, Perceptron
from mem_env import Scenario, View

# Whether an hour is dear shows against the hours this far from it.
_PRICE_OFFSETS_H = np.array([-8, -4, -2, -1, 1, 2, 4, 8])
BASELINE = 0
"""The input that is the baseline nomination."""


def stored_entries(scenario: Scenario) -> list[int]:
    """The entries of the observation that show stored energy."""
    names = [entry.name for entry in scenario.observed_states]
    return [i for i, name in enumerate(names) if name.endswith((".energy_kwh", ".temperature_c"))]


def is_at_gate(view: View) -> Any:
    return view.observation[..., view.scenario.observation_names.index("market.at_gate")] > 0


def _means_from_view(view: View) -> tuple[Any, dict[str, Any]]:
    """The nominations and each series, as means for each interval ahead."""
    scenario = view.scenario
    assert scenario.day_ahead is not None
    steps = scenario.day_ahead.steps_per_interval(scenario.step_h)

    def means(values: Any) -> Any:
        whole = values[..., : scenario.forecast_steps // steps * steps]
        return whole.reshape(*whole.shape[:-1], -1, steps).mean(axis=-1)

    return means(view.nominated_kw), {name: means(x) for name, x in view.forecast.items()}


def _means_from_observation(view: View) -> tuple[Any, dict[str, Any]]:
    """The same, on straight lines between the leads that are observed."""
    scenario = view.scenario
    assert scenario.day_ahead is not None
    count = scenario.day_ahead.intervals_per_day
    starts_h = np.arange(2 * count) * 24 / count
    centres, scales = view.observation_scaling
    values = centres + scales * view.observation
    midnight = 24 - scenario.day_ahead.gate_hour
    entries: dict[Any, dict[float, int]] = defaultdict(dict)
    for index, each in enumerate(scenario.observed_ahead, len(scenario.observed_states)):
        entries[each.series][each.hours + each.is_tomorrow * midnight] = index

    def means(places: dict[float, int]) -> Any:
        leads = sorted(places)
        weights = [np.interp(starts_h, leads, each) for each in np.eye(len(leads))]
        return values[..., [places[lead] for lead in leads]] @ np.array(weights)

    series = {name: means(places) for name, places in entries.items()}
    return series.pop(None), series


def bid_inputs(view: View) -> Array:
    """At the gate, indexed by interval of tomorrow and input, after the environment in a batch.

    With the full observation it reads nothing else. Saved policies rely on these inputs and their
    order, so a change needs a new policy format.
    """
    scenario = view.scenario
    assert scenario.day_ahead is not None
    count = scenario.day_ahead.intervals_per_day
    per_hour = count // 24
    tomorrow = np.arange(count) + count - scenario.day_ahead.gate_hour * per_hour
    is_full = scenario.file.observation == "full"
    nominated, known = (_means_from_observation if is_full else _means_from_view)(view)
    signal = scenario.metered_grid.price
    price = signal.scale * known.get(str(signal.series), np.ones_like(nominated))
    around = np.clip(tomorrow + per_hour * _PRICE_OFFSETS_H[:, None], 0, price.shape[-1] - 1)
    series = [known[name][..., tomorrow] for name in scenario.observed_leads_h if name in known]
    angle = 2 * np.pi * np.arange(count) / count
    inputs = [
        nominated[..., tomorrow],
        *series,
        *(each.mean(axis=-1, keepdims=True) for each in series),
        *(price[..., others] - price[..., tomorrow] for others in around),
        *(view.observation[..., [entry]] for entry in stored_entries(scenario)),
        np.sin(angle),
        np.cos(angle),
    ]
    return np.stack(np.broadcast_arrays(*inputs), axis=-1).astype(np.float32)


def untrained_bidder(scenario: Scenario, sample: Array, least_spread: float) -> Perceptron:
    """With no layers yet, and scaled to a sample of inputs. One that never varies is not read."""
    mean, spread = (reduce(sample, axis=(0, 1), dtype=float) for reduce in (np.mean, np.std))
    of_order_one = slice(-len(stored_entries(scenario)) - 2, None)
    spread[of_order_one] = np.maximum(spread[of_order_one], least_spread)
    spread[BASELINE] = max(spread[BASELINE], 1.0)
    spread[spread <= 1e-6 * abs(mean)] = np.inf
    return Perceptron(mean.astype(np.float32), spread.astype(np.float32), layers=[])


def bids_from(bidder: Perceptron, outputs: Any, baseline_kw: Any) -> tuple[Any, Any]:
    """Nominations and the reserve offer in kW, from arrays or tensors of outputs."""
    spread_kw = float(bidder.spread[BASELINE])
    return baseline_kw + spread_kw * outputs[..., 0], spread_kw * outputs[..., 1].mean(-1)


def bid_action(bidder: Perceptron, view: View, inputs: Array) -> Array:
    """The last entries of the action, which are the bids."""
    scenario = view.scenario
    offsets, offer = bids_from(bidder, bidder(inputs), 0.0)
    names = scenario.actions.names[scenario.actions.setpoint_count :]
    values = list(np.moveaxis(offsets, -1, 0))
    if scenario.reserve:
        values.append(offer - scenario.reserve.default_kw)
    action = scenario.actions.from_setpoints(dict(zip(names, values, strict=True)))
    # Away from the gate no baseline stands, and the environment reads no bids.
    return np.nan_to_num(action[..., -len(names) :])
