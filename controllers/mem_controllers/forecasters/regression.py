"""Ridge, lasso, KNN, SVR and MLP: one scikit-learn model for all leads and times of day."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mem_controllers.forecasters.base import Array, Naive
from mem_env import import_extra

# Module, class, settings, and the number of examples that it learns from in about a second.
ESTIMATORS: dict[str, tuple[str, str, dict[str, Any], int]] = {
    "ridge": ("linear_model", "Ridge", {"alpha": 10.0}, 8000),
    "lasso": ("linear_model", "Lasso", {"alpha": 0.005}, 8000),
    "knn": ("neighbors", "KNeighborsRegressor", {"n_neighbors": 30, "algorithm": "brute"}, 3000),
    "svr": ("svm", "SVR", {"C": 0.5, "epsilon": 0.2, "gamma": 0.03}, 1200),
    "mlp": (
        "neural_network",
        "MLPRegressor",
        {"hidden_layer_sizes": 8, "solver": "lbfgs", "alpha": 30.0, "random_state": 0},
        3000,
    ),
}
_WEEK = 7
_FADING_DAYS = np.array([1 / 12, 1 / 3, 1])


def _features(
    history: pd.Series, day: int, origins: NDArray[Any], leads: NDArray[Any]
) -> tuple[Array, Array]:
    """For each target, the mean of its time of day over the last week, and a row of inputs.

    Only values before the origin are read. Where the history is too short for a look back, its
    first day stands in.
    """
    values = history.to_numpy(float)
    targets = origins + leads

    def days_before(steps: NDArray[Any], days: NDArray[Any]) -> Array:
        earlier = steps[:, None] - day * days
        return values[np.where(earlier < 0, earlier % day, earlier)]

    week = days_before(targets - leads // day * day, np.arange(1, _WEEK + 1))
    usual = week.mean(axis=1)
    weekdays = days_before(targets - leads // (_WEEK * day) * _WEEK * day, _WEEK * np.r_[1, 2])
    last = values[origins - 1] - days_before(origins - 1, np.arange(1, _WEEK + 1)).mean(axis=1)
    sums = np.r_[0, values.cumsum()]
    week_ago = np.maximum(origins - _WEEK * day, 0)
    level = (sums[origins] - sums[week_ago]) / (origins - week_ago)
    last_day = (sums[origins] - sums[origins - day]) / day - level
    fading = np.exp(-leads[:, None] / day / _FADING_DAYS)
    angle = 2 * np.pi * (history.index[0].timestamp() / 86400 + targets / day)
    inputs = [week[:, :2] - usual[:, None], weekdays - usual[:, None], last[:, None] * fading]
    inputs += [last_day * fading[:, -1], usual - level, np.sin(angle), np.cos(angle)]
    return usual, np.column_stack(inputs)


class Regression(Naive):
    """Learns how a value departs from the last week's mean at its time of day."""

    least_days = 4

    def __init__(self, kind: str) -> None:
        super().__init__()
        module, name, settings, self._examples = ESTIMATORS[kind]
        self._model = getattr(import_extra(f"sklearn.{module}", "forecast"), name)(**settings)

    def _learn(self, history: pd.Series, day: int, horizon: int) -> None:
        from sklearn.exceptions import ConvergenceWarning

        generator = np.random.default_rng(0)
        size = len(history)
        first = day * max(min(_WEEK, size // day // 3), 1)
        origins = generator.integers(first, size, self._examples)
        leads = generator.integers(0, np.minimum(max(horizon, 1), size - origins))
        usual, inputs = _features(history, day, origins, leads)
        departures = history.to_numpy(float)[origins + leads] - usual
        # Departures of the size of rounding errors must not be scaled up into a signal.
        least = 1e-9 * float(history.abs().max()) or 1.0
        self._centres = inputs.mean(axis=0)
        self._scales = np.maximum(inputs.std(axis=0), least)
        self._size = float(np.sqrt(np.mean(departures**2)))
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            self._model.fit(self._scaled(inputs), departures / max(self._size, least))

    def _scaled(self, inputs: Array) -> Array:
        return (inputs - self._centres) / self._scales

    def _extend(self, history: pd.Series, day: int, horizon: int) -> Array:
        usual, inputs = _features(history, day, np.full(horizon, len(history)), np.arange(horizon))
        return usual + self._size * self._model.predict(self._scaled(inputs))
