"""Puts a forecaster's output into the view that a planner reads."""

import copy
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mem_controllers.forecasters.base import Array
from mem_controllers.forecasters.names import make_forecaster
from mem_env import Scenario, View
from mem_env.errors import InputError, InputWarning, suggest
from mem_env.primitives import GridExchange

REFIT_DAYS = 7


@dataclass
class _Fit:
    forecaster: Any
    steps_seen: int


class Forecasting:
    """Forecasts `series` from their past: a list of names, or names joined by "+".

    By default these are the grids' prices or, where those are fixed, all uncertain series. Each
    gets its own copy of the forecaster, fitted at the first view of an episode, and again after
    a week or once its history has doubled.
    """

    def __init__(self, forecaster: Any, series: str | Sequence[str] | None = None) -> None:
        self._template = make_forecaster(forecaster)
        names = series.split("+") if isinstance(series, str) else series or ()
        self._asked = [str(name).strip() for name in names]

    def reset(self, scenario: Scenario) -> None:
        """Call before each episode."""
        known = [
            name
            for name in scenario.series_names
            if name in scenario.file.series and name not in scenario.hidden_series
        ]
        for name in self._asked:
            if name not in known:
                raise InputError(
                    f"{scenario.name} has no series {name!r} to forecast. {suggest(name, known)}"
                )
        grids = scenario.primitives_of(GridExchange).values()
        prices = [str(grid.price.series) for grid in grids if grid.price.series in known]
        uncertain = [name for name in scenario.forecasts if name in known]
        self.series = list(dict.fromkeys(self._asked or prices or uncertain))
        if not self.series:
            raise InputError(
                f"{scenario.name} has no varying price and no uncertain series. Name the series "
                f"to forecast. {suggest('', known)}"
            )
        self._fits: dict[str, _Fit] = {}
        self._warned = False

    def apply(self, view: View) -> View:
        """The view of a single environment, with the forecasts of the series replaced."""
        return view.with_forecast({name: self._forecast(view, name) for name in self.series})

    def _forecast(self, view: View, name: str) -> Array:
        scenario = view.scenario
        history = view.history(name)
        given = view.forecast[name]
        if len(history) < scenario.steps_per_day:
            self._warn_of_short_history(scenario, name)
            return given
        forecaster = self._fitted(scenario, name, history)
        published = given[: _published_steps(view, name)]
        if not (horizon := len(given) - len(published)):
            return given
        if len(published):
            times = pd.date_range(view.time, periods=len(published), freq=scenario.step)
            history = pd.concat([history, pd.Series(published, times, name=name)])
        forecast = np.asarray(forecaster.predict(history, horizon), float)
        if forecast.shape != (horizon,) or not np.isfinite(forecast).all():
            found = "values that are not" if forecast.shape == (horizon,) else forecast.shape
            raise InputError(
                f"{type(forecaster).__name__}.predict must return {horizon} finite numbers for "
                f"{name!r}, but gave {found}."
            )
        return np.r_[published, np.clip(forecast, *view.limits(name))]

    def _fitted(self, scenario: Scenario, name: str, history: pd.Series) -> Any:
        fit = self._fits.get(name)
        interval = REFIT_DAYS * scenario.steps_per_day
        # A history that has shrunk belongs to an earlier time, whose future the old fit has seen.
        if not fit or not 0 <= len(history) - fit.steps_seen < min(interval, fit.steps_seen):
            fit = _Fit(copy.deepcopy(self._template), len(history))
            fit.forecaster.fit(history.copy(), scenario.forecast_steps)
            self._fits[name] = fit
        return fit.forecaster

    def _warn_of_short_history(self, scenario: Scenario, name: str) -> None:
        if not self._warned:
            warnings.warn(
                f"{scenario.name}: {name!r} has less than a day of history, so the scenario's own "
                "forecast is used until it has. Supply data from before the first episode.",
                InputWarning,
                stacklevel=2,
            )
        self._warned = True


def _published_steps(view: View, name: str) -> int:
    scenario = view.scenario
    now = int(view.step_of_day)
    if not scenario.day_ahead or name != scenario.published_series:
        return 0
    days = 1 + (now >= scenario.steps_in(scenario.day_ahead.publish_hour))
    return days * scenario.steps_per_day - now
