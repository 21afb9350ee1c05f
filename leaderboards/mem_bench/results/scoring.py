"""Scores, their intervals, and the summary of a scenario's results."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mem_bench.results.records import TOTALS

RESAMPLES = 10_000
# With less than this share of the cost between heuristic and bound, a score is rounding noise.
LEAST_ROOM = 1e-6


def _share_of_room(saving: ArrayLike, heuristic: ArrayLike, bound: ArrayLike) -> NDArray:
    room = np.subtract(heuristic, bound)
    has_room = room > LEAST_ROOM * np.maximum(np.maximum(np.abs(heuristic), np.abs(bound)), 1e-3)
    return np.divide(saving, np.where(has_room, room, np.nan))


def score(cost: ArrayLike, heuristic: ArrayLike, bound: ArrayLike) -> NDArray:
    """(heuristic − cost) / (heuristic − bound). NaN where the heuristic is at the bound."""
    return _share_of_room(np.subtract(heuristic, cost), heuristic, bound)


def score_difference(
    cost: ArrayLike, other_cost: ArrayLike, heuristic: ArrayLike, bound: ArrayLike
) -> tuple[float, float, float]:
    """By how much `cost` scores above `other_cost` on summed costs, and the 95% interval.

    Each argument has a value per episode. The bootstrap is paired: a resample takes the same
    episodes of all four. One episode gives no interval.
    """
    columns = np.array([np.subtract(other_cost, cost), heuristic, bound], float)
    estimate = float(_share_of_room(*columns.sum(axis=1)))
    count = columns.shape[1]
    if count < 2 or math.isnan(estimate):
        return estimate, math.nan, math.nan
    times_drawn = np.random.default_rng(0).multinomial(count, [1 / count] * count, RESAMPLES)
    low, high = np.nanquantile(_share_of_room(*columns @ times_drawn.T), [0.025, 0.975])
    return estimate, float(low), float(high)


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """From a scenario's rows, one per controller, cheapest first. Figures are means per episode.

    A controller with a failed or missing episode gets no figures and no rank.
    """
    rows = {name: _summary(own) for name, own in table.groupby("controller", sort=False)}
    summary = pd.DataFrame.from_dict(rows, orient="index").rename_axis("controller")
    summary.insert(0, "rank", summary.cost.rank(method="min"))
    return summary.sort_values("cost", kind="stable")


def _summary(own: pd.DataFrame) -> dict[str, float]:
    heuristic = own.heuristic_cost
    value, low, high = score_difference(own.cost, heuristic, heuristic, own.bound)
    means = own[["cost", "bound", "decision_ms", *TOTALS]].mean(skipna=False)
    return {
        "score": value,
        "score_low": low,
        "score_high": high,
        **means,
        "gap": (means.cost - means.bound) / abs(means.bound) if means.bound else math.nan,
        "delivered": means.delivered_kwh / means.called_kwh if means.called_kwh else math.nan,
        "charged": (
            1 - means.cars_unmet_kwh / means.cars_asked_kwh if means.cars_asked_kwh else math.nan
        ),
        "survived": means.survived_h / means.outage_h if means.outage_h else math.nan,
        "fallbacks": own.fallbacks.sum(),
        "episodes": len(own),
        "failed": (own.status == "failed").sum(),
        "missing": (own.status == "missing").sum(),
    }
