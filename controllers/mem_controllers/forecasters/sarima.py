"""SARIMA(1, 0, 1)(0, 1, 1) with a season of one day."""

import numpy as np
import pandas as pd

from mem_controllers.forecasters.base import Array, Naive

_LIMIT = 0.99  # Keeps the model stationary and invertible.


class Sarima(Naive):
    """(1 − φB)(1 − B^day)·y = (1 + θB)(1 + ΘB^day)·ε, fitted by conditional least squares.

    A Kalman filter, as in statsmodels, would carry a state for each step of the day, and takes
    far too long at steps under an hour.
    """

    least_days = 4

    def _learn(self, history: pd.Series, day: int, horizon: int) -> None:
        from scipy.optimize import least_squares

        values = history.to_numpy(float)
        changes = values[day:] - values[:-day]
        self.coefficients = np.array([0.5, 0.0, -0.5])
        if size := abs(changes).max():
            self.coefficients = least_squares(
                lambda coefficients: _filter(*_polynomials(coefficients, day), changes / size),
                self.coefficients,
                bounds=(-_LIMIT, _LIMIT),
            ).x

    def _extend(self, history: pd.Series, day: int, horizon: int) -> Array:
        values = history.to_numpy(float)
        autoregressive, moving = _polynomials(self.coefficients, day)
        shocks = _filter(autoregressive, moving, values[day:] - values[:-day])
        days = -(-horizon // day)
        changes = _filter(moving, autoregressive, np.r_[shocks, np.zeros(days * day)])[
            len(shocks) :
        ]
        return (values[-day:] + changes.reshape(days, day).cumsum(axis=0)).ravel()[:horizon]


def _polynomials(coefficients: Array, day: int) -> tuple[Array, Array]:
    phi, theta, seasonal_theta = coefficients
    seasonal = np.r_[1, np.zeros(day - 1), seasonal_theta]
    return np.array([1, -phi]), np.convolve([1, theta], seasonal)


def _filter(numerator: Array, denominator: Array, values: Array) -> Array:
    from scipy.signal import lfilter  # Slow to import, and most runs never need it.

    return lfilter(numerator, denominator, values)
