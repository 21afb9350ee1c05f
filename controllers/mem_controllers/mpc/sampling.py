"""Futures drawn from the scenario's forecast and call model, and thinned to a few."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_env import Scenario


def reduce_backward(points: Array, keep: int) -> tuple[NDArray[np.int64], Array]:
    """Simultaneous backward reduction of equally likely points (Heitsch and Römisch, 2003).

    Each round drops the point that leaves all dropped points closest to those kept. A dropped
    point's probability goes to the nearest one kept. Returns their indices and probabilities.
    """
    distance = cdist(points, points)
    kept = np.arange(len(points))
    while len(kept) > keep:
        order = np.argsort(distance[:, kept], axis=1, kind="stable")
        nearest, second = np.take_along_axis(distance[:, kept], order[:, :2], axis=1).T
        added = np.bincount(order[:, 0], second - nearest, len(kept))
        kept = np.delete(kept, added.argmin())
    owners = distance[:, kept].argmin(axis=1)
    return kept, np.bincount(owners, minlength=len(kept)) / len(points)


@dataclass(frozen=True)
class Futures:
    """Shocks and calls by future and by step since they were drawn.

    They stay fixed to the clock as time passes, so that each solve starts close to the last.
    """

    shocks: dict[str, Array]
    calls: Array
    probabilities: Array

    def horizons(self, expected: HorizonData, steps_on: int) -> list[HorizonData]:
        """The futures share the coming step, and their mean is the forecast."""
        scenario = expected.scenario
        window = slice(steps_on, steps_on + len(expected))
        series = {}
        for name, shocks in self.shocks.items():
            ahead = shocks[:, window] - self.probabilities @ shocks[:, window]
            ahead[:, 0] = 0.0
            is_logarithmic = scenario.file.forecast_errors == "logarithmic"
            draw = self._logarithmic if is_logarithmic else self._proportional
            series[name] = draw(expected, name, ahead)
        return [
            replace(
                expected,
                series=dict(expected.series) | {name: each[n] for name, each in series.items()},
                called_share=np.r_[expected.called_share[0], self.calls[n, window][1:]],
                weights=expected.weights * probability,
            )
            for n, probability in enumerate(self.probabilities)
        ]

    def _proportional(self, expected: HorizonData, name: str, shocks: Array) -> Array:
        model = expected.scenario.forecasts[name]
        error = _errors(expected.scenario, name, shocks)
        error[:, : _published_steps(expected, name)] = 0.0
        cap = min(model.max_relative_error or 1.0, 1.0)
        relative = np.clip(model.relative_error * error, -cap, cap)
        return expected.series[name] * (1 + relative) + model.absolute_error * error

    def _logarithmic(self, expected: HorizonData, name: str, shocks: Array) -> Array:
        """Errors build up from the first unpublished step, and add in logarithms."""
        model = expected.scenario.forecasts[name]
        values = expected.series[name]
        shocks[:, : _published_steps(expected, name)] = 0.0
        error = _errors(expected.scenario, name, shocks)
        if not model.relative_error:
            return values + model.absolute_error * error
        factors = np.exp(model.relative_error * error)
        change = factors / (self.probabilities @ factors) - 1
        return values + (values + model.absolute_error / model.relative_error) * change


def _errors(scenario: Scenario, name: str, shocks: Array) -> Array:
    keep = math.exp(-scenario.step_h / scenario.forecasts[name].correlation_h)
    return lfilter([math.sqrt(1 - keep**2)], [1, -keep], shocks, axis=1)


def _published_steps(horizon: HorizonData, name: str) -> int:
    scenario = horizon.scenario
    now = int(horizon.step_of_day[0])
    if scenario.day_ahead is None or name != scenario.published_series:
        return 0
    days = 1 + (now >= scenario.steps_in(scenario.day_ahead.publish_hour))
    return days * scenario.steps_per_day - now


def draw_futures(
    scenario: Scenario, steps: int, samples: int, keep: int, generator: np.random.Generator
) -> Futures:
    noisy = [name for name, model in scenario.forecasts.items() if model.is_noisy]
    shocks = {name: generator.standard_normal((samples, steps)) for name in noisy}
    calls = np.zeros((samples, steps))
    if reserve := scenario.reserve:
        chance = reserve.calls_per_day / scenario.steps_per_day
        for sample, step in np.argwhere(generator.random(calls.shape) < chance):
            length = generator.integers(scenario.steps_in(reserve.max_call_h)) + 1
            calls[sample, step : step + length] = 1.0
    # Errors count in their own standard deviations, and a call as one of them.
    paths = [calls, *(_errors(scenario, name, each) for name, each in shocks.items())]
    kept, probabilities = reduce_backward(np.hstack(paths), keep)
    return Futures({name: each[kept] for name, each in shocks.items()}, calls[kept], probabilities)


def draw_mirrored(
    scenario: Scenario, steps: int, count: int, generator: np.random.Generator
) -> Futures:
    """Equally likely futures without calls, in antithetic pairs: each error also comes with the
    other sign. So chance does not shift their median, which is what a nomination aims at."""
    shocks = {}
    for name, model in scenario.forecasts.items():
        if model.is_noisy:
            half = generator.standard_normal((count // 2, steps))
            shocks[name] = np.vstack([half, -half, np.zeros((count % 2, steps))])
    return Futures(shocks, np.zeros((count, steps)), np.full(count, 1 / count))
