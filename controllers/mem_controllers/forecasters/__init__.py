"""Forecasters that learn from a series' past, for planners to use in place of given forecasts."""

from mem_controllers.forecasters.forecasting import Forecasting
from mem_controllers.forecasters.names import FORECASTERS, make_forecaster

__all__ = ["FORECASTERS", "Forecasting", "make_forecaster"]
