"""The two compiled entry points. Their types never vary, so every scenario shares one build."""

import hashlib
import math
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from mem_env.forecasts import forecast, published_steps
from mem_env.kernel.draws import draw_episode
from mem_env.kernel.ledger import clock
from mem_env.kernel.plant import Plant
from mem_env.kernel.records import JIT_OPTIONS, Row
from mem_env.kernel.step import advance, all_finite, announce, commit_baseline, observe

# STEP advances every environment whose episode is not over. The others act where `chosen` is set:
# START opens an episode, and REFRESH rebuilds the observation from a state that was put in place.
STEP, START, REFRESH = range(3)


class Batch(NamedTuple):
    """The arrays of a batch of environments. All but `series` have a row for each."""

    series: NDArray[np.float64]
    state: NDArray[np.float64]
    draws: NDArray[np.float32]
    first_rows: NDArray[np.int64]
    keys: NDArray[np.uint64]
    chosen: NDArray[np.bool_]
    actions: NDArray[np.float32]
    observations: NDArray[np.float32]
    costs: NDArray[np.float64]


def _entry_points(source_hash: str) -> tuple[Any, Any]:
    # Numba's cache watches only the file of the function, not of what it calls. It does hash
    # closure variables, so naming `source_hash` rebuilds the kernel whenever any part changes.

    def run(plant: Plant, batch: Batch, scratch: Row, first: int, end: int, mode: int) -> float:
        """Returns the cost of the last environment, or NaN if an action is not finite."""
        _ = source_hash
        rules, series, cost = plant.rules[0], batch.series, 0.0
        if mode == STEP and not all_finite(batch.actions, first, end):
            return math.nan
        for env in range(first, end):
            row, draws, first_row = batch.state[env], batch.draws[env], batch.first_rows[env]
            if mode == STEP:
                step = int(clock(row).step)
                if step >= rules.episode_steps:
                    continue
                cost = advance(plant, rules, row, batch.actions[env], series[first_row + step])
                batch.costs[env] = cost
            elif not batch.chosen[env]:
                continue
            elif mode == START:
                draw_episode(plant.channels, batch.keys[env], series, first_row, draws)
            now = first_row + int(clock(row).step)
            if mode != REFRESH and len(plant.day_ahead):
                commit_baseline(plant, row, series, now, draws, scratch, mode == START)
            announce(plant, rules, row, draws)
            observe(plant, row, series, now, draws, batch.observations[env])
        return cost

    def look_ahead(plant: Plant, batch: Batch, first: int, out: NDArray[np.float64]) -> None:
        """Fill `out`, indexed by environment from `first`, lead and series, with forecasts."""
        _ = source_hash
        rules = plant.rules[0]
        for index in range(len(out)):
            time, draws = clock(batch.state[first + index]), batch.draws[first + index]
            step, published = int(time.step), published_steps(rules, time.step_of_day)
            now, day = batch.first_rows[first + index] + step, rules.steps_per_day
            for lead in range(out.shape[1]):
                for model in plant.forecasts:
                    out[index, lead, model.column] = (
                        0.0
                        if model.is_hidden
                        else forecast(
                            model,
                            lead,
                            batch.series,
                            now,
                            draws,
                            step,
                            published,
                            day,
                            plant.tables,
                        )
                    )

    return run, look_ahead


class _SayCompiling(event.Listener):
    """Prints one line if numba has to compile, which it does not when its cache is warm."""

    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            print("mem-env: compiling the simulation kernel; later runs reuse it", file=sys.stderr)
        self.said = True

    def on_end(self, _: Any) -> None:
        pass


def _compile(function: Any, *types: Any) -> Any:
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **JIT_OPTIONS)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        dispatcher = numba.njit(nogil=True, **JIT_OPTIONS)(function)
    dispatcher.compile(types)
    return dispatcher


@cache
def _dispatchers(plant: Any, batch: Any) -> tuple[Any, Any]:
    package = Path(__file__).parent.parent
    sources = [package / "forecasts.py"]
    for folder in ("devices", "kernel", "markets", "networks"):
        sources += sorted((package / folder).glob("*.py"))
    run, look_ahead = _entry_points(
        hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    )
    integer = numba.int64
    with event.install_listener("numba:compile", _SayCompiling()):
        return (
            _compile(run, plant, batch, numba.float64[::1], integer, integer, integer),
            _compile(look_ahead, plant, batch, integer, numba.float64[:, :, ::1]),
        )


_entries: list[Callable[..., Any]] = []


def entry_points(plant: Plant, batch: Batch) -> list[Callable[..., Any]]:
    """The machine code itself, without numba's check of the argument types on every call."""
    if not _entries:
        dispatchers = _dispatchers(numba.typeof(plant), numba.typeof(batch))
        _entries[:] = [next(iter(each.overloads.values())).entry_point for each in dispatchers]
    return _entries
