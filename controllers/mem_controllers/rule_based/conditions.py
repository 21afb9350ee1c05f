"""Forecasts in the shapes that the rules compute with.

A value for the coming step is a number, or in a batch an array by environment. A value for the
day ahead has the lead in front of that, so the same arithmetic serves all four cases.
"""

from typing import Any, TypeAlias

import numpy as np

from mem_env import View
from mem_env.core.fields import Limit, Signal

Values: TypeAlias = Any
"""A number, or an array that broadcasts to the shape of the conditions."""
TINY = 1e-9


def clip(values: Values, low: Values, high: Values) -> Values:
    """As `np.clip`, which takes several times as long on small arrays."""
    return np.minimum(np.maximum(values, low), high)


class Conditions:
    """The forecasts for the coming step, or for each hour of the next 24."""

    def __init__(self, view: View, ahead: bool) -> None:
        scenario = view.scenario
        self.view, self.state, self.step_h = view, view.state, scenario.step_h
        stride = scenario.steps_in(1)
        leads = np.arange(0, scenario.steps_per_day, stride)
        batch = np.shape(view.steps_left)
        self.spacing_h = stride * scenario.step_h
        self.lead_h = (leads * scenario.step_h).reshape(-1, *[1] * len(batch))
        self.left_today_h = (scenario.steps_per_day - view.step_of_day) * scenario.step_h
        self.shape = (len(leads), *batch) if ahead else batch
        self._leads = slice(0, scenario.steps_per_day, stride) if ahead else 0
        self._series: dict[str, Values] = {}

    def series(self, name: str) -> Values:
        if name not in self._series:
            self._series[name] = self.view.forecast[name].T[self._leads].copy()
        return self._series[name]

    def __call__(self, signal: Signal, factor: float = 1.0) -> Values:
        if signal.series is None:
            return signal.evaluate({}) * factor
        if isinstance(signal, Limit):
            return signal.evaluate({signal.series: self.series(signal.series)}) * factor
        scale = signal.scale * factor
        return self.series(signal.series) if scale == 1 else self.series(signal.series) * scale

    def full(self, values: Values) -> Values:
        return values if np.shape(values) == self.shape else np.full(self.shape, values)
