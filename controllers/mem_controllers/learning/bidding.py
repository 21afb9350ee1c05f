"""Learned day-ahead bids. One network reads each hour of tomorrow in turn."""

from typing import Any

import numpy as np

from mem_controllers.learning.network import MLP, Array
from mem_controllers.nominating import HOURS
from mem_env import Scenario, View

# Whether an hour is dear shows against the hours this far from it.
_PRICE_OFFSETS_H = np.array([-8, -4, -2, -1, 1, 2, 4, 8])
BASELINE = 0
"""The input that is the baseline nomination."""


def stored_entries(scenario: Scenario) -> list[int]:
    """The entries of the observation that show stored energy."""
    names = [entry.name for entry in scenario.observed_states]
    return [i for i, name in enumerate(names) if name.endswith((".energy_kwh", ".temperature_c"))]


def bid_inputs(view: View) -> Array:
    """At the gate, indexed by hour of tomorrow and input, after the environment in a batch.

    Saved policies rely on these inputs and their order, so a change needs a new policy format.
    """
    scenario = view.scenario
    per_hour = view.scenario.steps_in(1)
    assert scenario.day_ahead is not None
    hours = np.arange(HOURS) + HOURS - scenario.day_ahead.gate_hour

    def hourly(values: Any) -> Any:
        whole = values[..., : scenario.forecast_steps // per_hour * per_hour]
        return whole.reshape(*whole.shape[:-1], -1, per_hour).mean(axis=-1)

    price = hourly(view.expected(scenario.metered_grid.price))
    around = np.clip(hours + _PRICE_OFFSETS_H[:, None], 0, price.shape[-1] - 1)
    series = [hourly(view.forecast[name])[..., hours] for name in scenario.observed_leads_h]
    angle = 2 * np.pi * np.arange(HOURS) / HOURS
    inputs = [
        hourly(view.nominated_kw)[..., hours],
        *series,
        *(each.mean(axis=-1, keepdims=True) for each in series),
        *(price[..., others] - price[..., hours] for others in around),
        *(view.observation[..., [entry]] for entry in stored_entries(scenario)),
        np.sin(angle),
        np.cos(angle),
    ]
    return np.stack(np.broadcast_arrays(*inputs), axis=-1).astype(np.float32)


def untrained_bidder(scenario: Scenario, sample: Array, least_spread: float) -> MLP:
    """With no layers yet, and scaled to a sample of inputs. One that never varies is not read."""
    mean, spread = (reduce(sample, axis=(0, 1), dtype=float) for reduce in (np.mean, np.std))
    of_order_one = slice(-len(stored_entries(scenario)) - 2, None)
    spread[of_order_one] = np.maximum(spread[of_order_one], least_spread)
    spread[BASELINE] = max(spread[BASELINE], 1.0)
    spread[spread <= 1e-6 * abs(mean)] = np.inf
    return MLP(mean.astype(np.float32), spread.astype(np.float32), layers=[])


def bids_from(bidder: MLP, outputs: Any, baseline_kw: Any) -> tuple[Any, Any]:
    """Hourly nominations and the reserve offer in kW, from arrays or tensors of outputs."""
    spread_kw = float(bidder.spread[BASELINE])
    return baseline_kw + spread_kw * outputs[..., 0], spread_kw * outputs[..., 1].mean(-1)


def bid_action(bidder: MLP, view: View, inputs: Array) -> Array:
    """The last entries of the action, which are the bids."""
    bids = view.bids(*bids_from(bidder, bidder(inputs), inputs[..., BASELINE]))
    # Away from the gate no baseline stands, and the environment reads no bids.
    action = view.scenario.actions.from_setpoints(bids)[..., -len(bids) :]
    return np.nan_to_num(action)
