"""What the built-in forecasters share, and the two that learn nothing."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mem_env import InputError

Array = NDArray[np.float64]
WINDOW_DAYS = 60
_DAY = pd.Timedelta(days=1)


def recent(history: pd.Series) -> tuple[Array, int]:
    """The values of the last `WINDOW_DAYS`, and the steps in a day."""
    label = f"The history of {history.name!r}" if history.name else "The history"
    if not isinstance(history.index, pd.DatetimeIndex):
        raise InputError(f"{label} needs a DatetimeIndex.")
    day = 1
    if len(history) > 1:
        step = history.index[-1] - history.index[-2]
        day = max(_DAY // step, 1) if step > pd.Timedelta(0) else 1
        first = max(len(history) - WINDOW_DAYS * day, 0)
        is_regular = history.index[-1] - history.index[first] == step * (len(history) - first - 1)
        if not is_regular or day * step != _DAY:
            raise InputError(f"{label} needs equal steps that divide a day. Resample it.")
    values = history.to_numpy(float)[-WINDOW_DAYS * day :]
    if not np.isfinite(values).all():
        raise InputError(f"{label} has missing values. Fill them.")
    return values, day


def past_days(values: Array, day: int, horizon: int, days: int) -> Array:
    """For each lead, a column of the values at its time of day on up to `days` last days."""
    days = min(days, len(values) // day)
    return values[-days * day :].reshape(days, day)[:, np.arange(horizon) % day]


class Naive:
    """The last day again. It is also what the others fall back on while history is short."""

    least_days = 1

    def __init__(self) -> None:
        self._fitted_day: int | None = None

    def fit(self, history: pd.Series, horizon: int) -> None:
        values, day = recent(history)
        self._fitted_day = None
        if len(values) >= max(self.least_days * day, 2):
            self._learn(history.iloc[-len(values) :], day, horizon)
            self._fitted_day = day

    def predict(self, history: pd.Series, horizon: int) -> Array:
        """The `horizon` steps that follow `history`."""
        values, day = recent(history)
        if len(values) < day or not horizon:
            return np.full(horizon, values[-1] if len(values) else 0.0)
        if day != self._fitted_day or len(values) < self.least_days * day:
            return past_days(values, day, horizon, 1)[0]
        forecast = self._extend(history.iloc[-len(values) :], day, horizon)
        # What was zero at this time on each of the last days, as the sun is at night, stays zero.
        return np.where(past_days(values, day, horizon, 30).any(axis=0), forecast, 0.0)

    def _learn(self, history: pd.Series, day: int, horizon: int) -> None:
        pass

    def _extend(self, history: pd.Series, day: int, horizon: int) -> Array:
        return past_days(history.to_numpy(float), day, horizon, 1)[0]


class MonthlyMedian(Naive):
    """For each time of day, the median of the last 30 days."""

    def _extend(self, history: pd.Series, day: int, horizon: int) -> Array:
        return np.median(past_days(history.to_numpy(float), day, horizon, 30), axis=0)
