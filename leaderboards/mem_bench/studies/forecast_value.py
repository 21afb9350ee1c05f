"""What a forecaster's error costs a day-ahead plan."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mem_bench.studies import plots
from mem_bench.studies.findings import Finding, Section, change, table_of
from mem_bench.studies.trials import Runs, Trials
from mem_controllers import Controller, make_controller
from mem_controllers.base import Decision
from mem_controllers.forecasters import Forecasting
from mem_env import Scenario, View

EXACT = {"perfect_forecasts": True}
_EXTRA = "Extra cost (%)"


@dataclass(frozen=True)
class ForecastTrial:
    """A series to forecast, and what the paper reports of it."""

    series: str
    label: str
    unit: str
    per_base_unit: float
    paper_correlation: float
    paper: Mapping[str, Mapping[str, float]]
    """Columns by forecaster."""


class _Witness(Controller):
    """The day-ahead controller on a forecaster, whose forecasts of each day it keeps."""

    def __init__(self, forecaster: str, series: str) -> None:
        self._planner = make_controller("day-ahead")
        self._forecasting = Forecasting(forecaster, series)
        self._series = series
        self.forecasts: list[float] = []

    def reset(self, scenario: Scenario) -> None:
        super().reset(scenario)
        self._planner.reset(scenario)
        self._forecasting.reset(scenario)

    def act(self, view: View) -> Decision:
        if view.step_of_day == 0:
            view = self._forecasting.apply(view)
            self.forecasts += list(view.forecast[self._series][: self.scenario.steps_per_day])
        decision = self._planner.act(view)
        self.fallbacks = self._planner.fallbacks
        return decision


def forecaster_section(
    trials: Trials, forecast: ForecastTrial, forecasters: Sequence[str], exact: Runs
) -> Section:
    """`exact` is the day-ahead controller with exact forecasts."""
    rows = {}
    error = f"RMSE ({forecast.unit})"
    for name in forecasters:
        witness = _Witness(name, forecast.series)
        runs = trials.play(f"{forecast.label} by {name}", witness, EXACT)
        misses = runs.ledger[f"series.{forecast.series}"].to_numpy() - witness.forecasts
        rows[name] = {
            error: forecast.per_base_unit * math.sqrt(np.mean(misses**2)),
            _EXTRA: change(runs.daily_cost, exact.daily_cost),
            **{column: each.get(name, math.nan) for column, each in forecast.paper.items()},
        }
    table = table_of("Forecaster", rows)
    return Section(
        f"{forecast.series}-forecasters",
        f"Forecasting the {forecast.label}",
        f"The day-ahead controller plans each midnight on a forecast of the {forecast.label}; all "
        "else is known exactly. Extra cost is against the same controller with no error at all.",
        table,
        [
            Finding(
                f"Correlation of error and extra cost, {forecast.label}",
                table[error].corr(table[_EXTRA]),
                forecast.paper_correlation,
            )
        ],
        [plots.points("Error against extra cost", table, error, _EXTRA)],
    )
