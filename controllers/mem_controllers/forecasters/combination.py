"""Weighted sums of forecasts, with weights learned from how each did on held-out days."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mem_controllers.forecasters.base import Array, Naive
from mem_env import import_extra

# From forecasts, a column for each member, and what came true, to a constant and the weights.
Weighing = Callable[[Array, Array], Array]
_HELD_OUT_DAYS = 14
_TRIALS = 29


def ordinary(forecasts: Array, truth: Array) -> Array:
    inputs = np.c_[np.ones(len(truth)), forecasts]
    return np.linalg.lstsq(inputs, truth, rcond=None)[0].astype(float)


def robust(forecasts: Array, truth: Array) -> Array:
    """Huber's regression, in which a spike weighs less than its square."""
    models = import_extra("statsmodels.robust.robust_linear_model", "forecast")
    # It warns of a perfect fit, which is no fault here.
    with warnings.catch_warnings(action="ignore"):
        return models.RLM(truth, np.c_[np.ones(len(truth)), forecasts]).fit().params


def constrained(forecasts: Array, truth: Array) -> Array:
    """Least squares with weights that are not negative and sum to 1."""
    from scipy.optimize import nnls

    # Such weights mix the errors, and the best mix is a multiple of this problem's solution.
    errors = forecasts - truth[:, None]
    system = np.vstack([errors / np.linalg.norm(errors), np.ones(errors.shape[1])])
    weights = nnls(system, np.r_[np.zeros(len(truth)), 1])[0]
    return np.r_[0, weights / weights.sum()]


def by_variance(forecasts: Array, truth: Array) -> Array:
    """Weights in inverse proportion to the mean squared errors."""
    squares = ((forecasts - truth[:, None]) ** 2).mean(axis=0)
    weights = 1 / np.maximum(squares / squares.max(), 1e-12)
    return np.r_[0, weights / weights.sum()]


WEIGHINGS: dict[str, Weighing | None] = {
    "mean": None,
    "ols": ordinary,
    "constrained": constrained,
    "robust": robust,
    "variance": by_variance,
}


class Combination(Naive):
    """`weights` holds a constant, then the members' weights. With no weighing, they are equal."""

    least_days = 4

    def __init__(self, members: Sequence[Any], weighing: Weighing | None) -> None:
        super().__init__()
        self._members = members
        self._weighing = weighing

    def _learn(self, history: pd.Series, day: int, horizon: int) -> None:
        count = len(self._members)
        self.weights = np.r_[0, np.full(count, 1 / count)]
        held_out = min(len(history) // day // 4, _HELD_OUT_DAYS) * day
        if self._weighing and held_out >= 2 * day:
            forecasts, truth = self._try_out(history, len(history) - held_out, horizon)
            # Where all agree, as on the sun at night, there is nothing to learn of the weights.
            telling = np.ptp(forecasts, axis=1) > 1e-9 * abs(forecasts).max()
            if telling.sum() > 10 * count:
                self.weights = self._weighing(forecasts[telling], truth[telling])
        for member in self._members:
            member.fit(history, horizon)

    def _try_out(self, history: pd.Series, first: int, horizon: int) -> tuple[Array, Array]:
        for member in self._members:
            member.fit(history.iloc[:first], horizon)
        forecasts = []
        truth = []
        for origin in np.linspace(first, len(history), _TRIALS, endpoint=False).astype(int):
            truth.append(history.to_numpy(float)[origin : origin + horizon])
            forecasts.append(self._ask(history.iloc[:origin], len(truth[-1])))
        return np.concatenate(forecasts), np.concatenate(truth)

    def _ask(self, history: pd.Series, horizon: int) -> Array:
        return np.column_stack([member.predict(history, horizon) for member in self._members])

    def _extend(self, history: pd.Series, day: int, horizon: int) -> Array:
        return self.weights[0] + self._ask(history, horizon) @ self.weights[1:]
