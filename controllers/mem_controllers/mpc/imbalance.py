"""Expected imbalance prices, from those that have been settled.

Nothing forecasts them, but they are not random: a system that is short tends to stay short for
hours, and in dual pricing the other direction is then free.
"""

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array
from mem_env import InputError, View
from mem_env.primitives import Signal

_DAYS = 28
# With less history than this, the scenario's `imbalance_margin` is the better guess.
_LEAST_DAYS = 3


def expected_imbalance_costs(view: View, steps: int) -> tuple[Array, Array] | None:
    """What a kWh short, and a kWh long, should cost beyond the day-ahead price in the next `steps`.

    None unless series give dual prices, and enough of their past is known.
    """
    scenario = view.scenario
    market = scenario.day_ahead
    if market is None or market.short_price is None or market.long_price is None:
        return None
    signals: list[Signal] = [scenario.metered_grid.price, market.short_price, market.long_price]
    count = _DAYS * scenario.steps_per_day
    names = [each.series for each in signals if each.series]
    try:
        past = {name: view.history(name).to_numpy()[-count:] for name in names}
    except InputError:
        # The view of a simulation has no history.
        return None
    if min(map(len, past.values()), default=0) < _LEAST_DAYS * scenario.steps_per_day:
        return None
    price, short, long = np.broadcast_arrays(*(each.evaluate(past) for each in signals))
    costs = np.maximum([short - price, price - long], 0.0)
    if not np.isfinite(costs).all():
        return None
    return extrapolate(costs[0], steps), extrapolate(costs[1], steps)


def extrapolate(past: Array, steps: int) -> Array:
    """An AR(1) forecast: mean + ρ^(k + 1) × (last − mean), with ρ the lag-one autocorrelation."""
    mean = past.mean()
    centred = past - mean
    variance = centred @ centred
    keep = np.clip(centred[1:] @ centred[:-1] / variance, 0, 1) if variance else 0.0
    return mean + centred[-1] * keep ** np.arange(1, steps + 1)
