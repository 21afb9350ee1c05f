"""The parameters of C·dT/dt = (outdoor − T)/R + heat + aperture × irradiance + gains.

The estimate minimises the error of the simulated temperature over runs of two days, each from a
fitted start. Regressing each reading on the one before would let sensor noise shorten the time
constant RC. For a given RC the temperature is linear in all else, so only RC is searched.

Errors that last for hours would make the usual standard errors far too small, so the uncertainty
comes from a jackknife over the runs.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, signal, stats

from mem_bench.answers.fitting.logs import Array, Logs, Run

PARAMETERS = (
    "resistance_c_per_kw",
    "capacitance_kwh_per_c",
    "solar_aperture_m2",
    "internal_gains_kw",
)
_TIME_CONSTANTS_H = np.geomspace(1, 3000, 25)
# A logger's reading may belong to the start of its step, to the whole of it, or to its end.
_TIMINGS = (0.0, 0.5, 1.0)
_MOST_BLOCKS = 20


@dataclass(frozen=True)
class Response:
    """T approaches outdoor + `weights` · (heat, irradiance, 1) with the time constant."""

    time_constant_h: float
    weights: Array
    timing: float
    error: float
    """The sum of squares that is left."""

    @property
    def parameters(self) -> Array:
        """In the order of `PARAMETERS`."""
        resistance = self.weights[0] or math.nan
        return np.r_[resistance, np.r_[self.time_constant_h, self.weights[1:]] / resistance]

    def predict(self, run: Run, step_h: float) -> Array:
        """The run's temperatures, from its first reading alone."""
        forced, decay = _responses(run, step_h, self.time_constant_h, self.timing)
        driven = forced @ np.r_[1.0, self.weights]
        return driven + (run.indoor[0] - driven[0]) * decay


@dataclass(frozen=True)
class Estimate:
    """Arrays in the order of `PARAMETERS`. NaN is unknown."""

    values: Array
    margins: Array
    """Half the width of the 95% interval."""


def _responses(
    run: Run, step_h: float, time_constant_h: float, timing: float
) -> tuple[Array, Array]:
    """The temperature from 0 °C under each input alone, and that from 1 °C under none."""
    keep = math.exp(-step_h / time_constant_h)
    inputs = np.column_stack([run.outdoor, run.heat, run.irradiance, np.ones(len(run.heat))])
    numerator = (1 - keep) * np.array([timing, 1 - timing])
    return signal.lfilter(numerator, [1, -keep], inputs, axis=0), keep ** np.arange(len(inputs))


def _reduced(run: Run, step_h: float, time_constant_h: float, timing: float) -> Array:
    """The triangular factor of a run's regressors and target, with its start projected out."""
    forced, decay = _responses(run, step_h, time_constant_h, timing)
    table = np.column_stack([forced[:, 1:], run.indoor - forced[:, 0]])
    table -= np.outer(decay, decay @ table) / (decay @ decay)
    return np.asarray(np.linalg.qr(table, mode="r"))


def _fit_runs(
    runs: Sequence[Run], step_h: float, timing: float, grid_h: Array, is_bounded: bool
) -> Response:
    """If it `is_bounded`, no parameter is negative."""

    def at(log_h: float) -> Response:
        table = np.concatenate([_reduced(run, step_h, math.exp(log_h), timing) for run in runs])
        weights = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=1e-9)[0]
        if is_bounded and weights.min() < 0:
            weights = optimize.nnls(table[:, :-1], table[:, -1])[0]
        left = table[:, :-1] @ weights - table[:, -1]
        return Response(math.exp(log_h), weights, timing, float(left @ left))

    grid = np.log(grid_h)
    best = int(np.argmin([at(each).error for each in grid]))
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = optimize.minimize_scalar(
        lambda log_h: at(log_h).error, bounds=around, method="bounded", options={"xatol": 1e-3}
    )
    return at(found.x)


def _jackknife(runs: Sequence[Run], estimate: Callable[[list[Run]], Array]) -> Array:
    """Half the width of each parameter's 95% interval, from leaving out a block at a time."""
    blocks = np.array_split(np.arange(len(runs)), min(len(runs), _MOST_BLOCKS))
    samples = np.array(
        [estimate([run for i, run in enumerate(runs) if i not in block]) for block in blocks]
    )
    spread = np.sqrt((len(blocks) - 1) * samples.var(axis=0))
    return stats.t.ppf(0.975, len(blocks) - 1) * spread


def count_fits(logs: Logs) -> int:
    return len(_TIMINGS) + min(len(logs.fitted), _MOST_BLOCKS)


def fit_dynamics(logs: Logs, tick: Callable[[], None]) -> tuple[Response, Estimate]:
    """`tick` is called `count_fits` times."""

    def fitted(runs: Sequence[Run], timing: float, grid_h: Array, is_bounded: bool) -> Response:
        tick()
        return _fit_runs(runs, logs.step_h, timing, grid_h, is_bounded)

    tried = [fitted(logs.fitted, timing, _TIME_CONSTANTS_H, True) for timing in _TIMINGS]
    best = min(tried, key=lambda each: each.error)
    near_h = best.time_constant_h * np.array([1 / 16, 1 / 4, 1, 4, 16])
    # A parameter that is held at 0 would seem to be known exactly.
    margins = _jackknife(logs.fitted, lambda x: fitted(x, best.timing, near_h, False).parameters)
    is_inside = _TIME_CONSTANTS_H[1] < best.time_constant_h < _TIME_CONSTANTS_H[-2]
    # Were the heat constant, any split between it and the gains would fit alike.
    is_inside &= np.ptp(np.concatenate([run.heat for run in logs.fitted])) > 0
    return best, Estimate(best.parameters, margins if is_inside else margins + math.inf)


def daily_means(runs: Sequence[Run], step_h: float) -> Array:
    """A row for each whole day: T − outdoor, −irradiance, −1, dT/dt, and the heat."""
    day = round(24 / step_h)
    edge = max(day // 12, 1)
    rows = []
    for run in runs:
        table = np.column_stack([run.indoor, run.outdoor, run.heat, run.irradiance])
        for first in range(0, len(table) - day + 1, day):
            indoor, outdoor, heat, sun = table[first : first + day].T
            rise = (indoor[-edge:].mean() - indoor[:edge].mean()) / 24
            rows.append([(indoor - outdoor).mean(), -sun.mean(), -1, rise, heat.mean()])
    return np.array(rows)


def fit_balance(logs: Logs) -> tuple[Array, Estimate]:
    """From each day's mean heat = (T − outdoor)/R − aperture × irradiance − gains + C·dT/dt.

    It needs no swing of the indoor temperature, and so holds under a tight thermostat. It says
    nothing of C. Returns the weights on `daily_means` too.
    """

    def weights(runs: Sequence[Run]) -> Array:
        table = daily_means(runs, logs.step_h)
        used = table[:, :-1].any(axis=0)
        solution, _, rank, _ = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=1e-9)
        return solution if rank == used.sum() < len(table) else solution * math.nan

    def estimate(runs: Sequence[Run]) -> Array:
        conductance, aperture, gains, _ = weights(runs)
        return np.array([1 / (conductance or math.nan), math.nan, aperture, gains])

    return weights(logs.fitted), Estimate(estimate(logs.fitted), _jackknife(logs.fitted, estimate))
