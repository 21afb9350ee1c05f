"""Runs a batch of environments through the kernel. The Gymnasium classes are shells around it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mem_env.kernel.entry import REFRESH, START, STEP, Batch, entry_points
from mem_env.kernel.ledger import CLOCK, CLOCK_SLOT
from mem_env.kernel.plant import Plant
from mem_env.scenario.model import Scenario

STEP_SLOT, STEP_OF_DAY_SLOT, DAY_OF_WEEK_SLOT = (
    CLOCK_SLOT + CLOCK.offset(field) for field in ("step", "step_of_day", "day_of_week")
)


@dataclass(frozen=True)
class Snapshot:
    """All that changes in a batch. Forecast errors, calls and faults follow from the keys."""

    state: NDArray[np.float64]
    first_rows: NDArray[np.int64]
    keys: NDArray[np.uint64]


class Simulator:
    def __init__(
        self, scenario: Scenario, plant: Plant, series: NDArray[np.float64], num_envs: int
    ) -> None:
        self.scenario, self.plant, self.num_envs = scenario, plant, num_envs
        self.episode_steps = int(plant.rules["episode_steps"][0])
        self._initial = np.array(scenario.layout.initial)
        observations = len(plant.observed_slots) + len(plant.observed_forecasts)
        draws = self.episode_steps + scenario.forecast_steps + 2, len(plant.channels)
        self.batch = Batch(
            series=series,
            state=np.tile(self._initial, (num_envs, 1)),
            draws=np.zeros((num_envs, *draws), np.float32),
            first_rows=np.zeros(num_envs, np.int64),
            keys=np.zeros(num_envs, np.uint64),
            chosen=np.ones(num_envs, bool),
            actions=np.zeros((num_envs, len(scenario.actions)), np.float32),
            observations=np.zeros((num_envs, observations), np.float32),
            costs=np.zeros(num_envs),
        )
        # Until it is started, an environment counts as finished, and the kernel leaves it alone.
        self.batch.state[:, STEP_SLOT] = self.episode_steps
        self.scratch = self._initial.copy()
        self.run, self._look_ahead = entry_points(plant, self.batch)

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("run", "_look_ahead")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.run, self._look_ahead = entry_points(self.plant, self.batch)

    @property
    def steps(self) -> NDArray[np.float64]:
        return self.batch.state[:, STEP_SLOT]

    def _run(self, mode: int, envs: Any = slice(None)) -> float:
        self.batch.chosen[:] = False
        self.batch.chosen[envs] = True
        return self.run(self.plant, self.batch, self.scratch, 0, self.num_envs, mode)

    def start(self, envs: Any, first_rows: ArrayLike, keys: Sequence[int], first_time: Any) -> None:
        """Open episodes at rows of the series, whose row 0 is at `first_time`."""
        scenario, batch = self.scenario, self.batch
        local = first_time + timedelta(hours=scenario.file.utc_offset_h)
        midnight = local.replace(hour=0, minute=0, second=0)
        steps = (local - midnight) // scenario.step + np.asarray(first_rows)
        days, step_of_day = np.divmod(steps, scenario.steps_per_day)
        batch.state[envs] = self._initial
        batch.state[envs, STEP_OF_DAY_SLOT] = step_of_day
        batch.state[envs, DAY_OF_WEEK_SLOT] = (local.weekday() + days) % 7
        batch.first_rows[envs], batch.keys[envs], batch.costs[envs] = first_rows, keys, 0.0
        self._run(START, envs)

    def put_actions(self, actions: ArrayLike) -> None:
        expected = self.batch.actions.shape
        if np.shape(actions) != expected:
            raise ValueError(f"The actions have shape {np.shape(actions)}, but must be {expected}.")
        self.batch.actions[...] = actions

    def not_finite(self) -> ValueError:
        env, entry = np.argwhere(~np.isfinite(self.batch.actions))[0]
        where = f" of environment {env}" if self.num_envs > 1 else ""
        name, given = self.scenario.actions.names[entry], self.batch.actions[env, entry]
        return ValueError(f"Action entry {entry} ({name}){where} is {given}. No step was taken.")

    def step(self, actions: ArrayLike) -> NDArray[np.float64]:
        """Advance every environment whose episode is not over. Returns the costs."""
        self.put_actions(actions)
        if math.isnan(self.run(self.plant, self.batch, self.scratch, 0, self.num_envs, STEP)):
            raise self.not_finite()
        return self.batch.costs.copy()

    def forecasts(self, first: int, end: int) -> NDArray[np.float64]:
        """Indexed by environment, lead and series."""
        out = np.empty((end - first, self.scenario.forecast_steps, self.batch.series.shape[1]))
        self._look_ahead(self.plant, self.batch, first, out)
        return out

    def save(self) -> Snapshot:
        batch = self.batch
        return Snapshot(batch.state.copy(), batch.first_rows.copy(), batch.keys.copy())

    def restore(self, snapshot: Snapshot) -> None:
        batch = self.batch
        same = np.array_equal(batch.keys, snapshot.keys)
        if not (same and np.array_equal(batch.first_rows, snapshot.first_rows)):
            batch.keys[:], batch.first_rows[:] = snapshot.keys, snapshot.first_rows
            batch.state[:] = self._initial
            self._run(START)
        self.refresh(snapshot.state)

    def refresh(self, state: NDArray[np.float64]) -> None:
        self.batch.state[:] = state
        self._run(REFRESH)
