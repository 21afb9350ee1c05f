"""From a name to a forecaster."""

from typing import Any

from mem_controllers.forecasters.base import MonthlyMedian, Naive
from mem_controllers.forecasters.combination import WEIGHINGS, Combination
from mem_controllers.forecasters.regression import ESTIMATORS, Regression
from mem_controllers.forecasters.sarima import Sarima
from mem_controllers.registry import import_object
from mem_env import InputError, suggest

_PLAIN = {"naive": Naive, "median": MonthlyMedian, "sarima": Sarima}
_MEMBERS = ("naive", "ridge", "knn", "svr", "mlp")

FORECASTERS = (*_PLAIN, *ESTIMATORS, *WEIGHINGS)
"""The names that `make_forecaster` knows."""


def make_forecaster(forecaster: Any) -> Any:
    """An object with `fit(history, horizon)` and `predict(history, horizon)`.

    Args:
        forecaster: A name in `FORECASTERS`, `module:Class`, a class, or such an object itself.
    """
    made = _named(forecaster.strip()) if isinstance(forecaster, str) else forecaster
    if isinstance(made, type):
        try:
            made = made()
        except TypeError as error:
            raise InputError(
                f"Forecaster {forecaster!r} must need no arguments: {error}."
            ) from error
    if not all(callable(getattr(made, method, None)) for method in ("fit", "predict")):
        raise InputError(
            f"Forecaster {forecaster!r} needs the methods fit(history, horizon) and "
            "predict(history, horizon)."
        )
    return made


def _named(name: str) -> Any:
    if name in _PLAIN:
        return _PLAIN[name]
    if name in ESTIMATORS:
        return Regression(name)
    if name in WEIGHINGS:
        return Combination([make_forecaster(each) for each in _MEMBERS], WEIGHINGS[name])
    if ":" in name:
        return import_object(name)
    raise InputError(
        f"There is no forecaster {name!r}. {suggest(name, FORECASTERS)} "
        "Give your own as module:Class."
    )
