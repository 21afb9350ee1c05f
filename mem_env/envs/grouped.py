"""A batch whose episodes the caller composes, for domain randomisation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mem_env.core.fields import Signal
from mem_env.envs.episodes import ScenarioLike, open_site
from mem_env.envs.view import View, view_of
from mem_env.errors import InputError, suggest
from mem_env.simulation.simulator import STEP_OF_DAY_SLOT, STEP_SLOT, Simulator

Array = NDArray[Any]


class GroupedBatch:
    """Groups of environments that each play one training episode, with series scaled at will.

    The environments of a group share their dates, forecast errors, calls and faults (common
    random numbers). Nothing resets by itself: an environment rests until `start` names its group.

    Args:
        scenario: As for `MicrogridEnv`.
        groups: The number of groups.
        group_size: Environments in each. Those of a group lie side by side in every array.
    """

    def __init__(self, scenario: ScenarioLike, groups: int, group_size: int = 1) -> None:
        if groups < 1 or group_size < 1:
            raise InputError(f"groups and group_size must be 1 or more: {groups}, {group_size}.")
        self._site = site = open_site(scenario)
        self.scenario = site.scenario
        self.reward_scale = site.reward_scale
        self.groups = groups
        self.group_size = group_size
        self.num_envs = groups * group_size
        self.starts = site.timeline.starts("train")
        """When each training episode starts."""
        self._first_rows = np.array([site.timeline.row(start) for start in self.starts])
        self._rows = np.arange(self.scenario.episode_steps + self.scenario.forecast_steps + 2)
        # Each group has its own whole weeks of series, as the kernel reads the weekday off the row.
        self._week = 7 * self.scenario.steps_per_day
        self._rows_per_group = (len(self._rows) // self._week + 2) * self._week
        series = np.zeros((groups * self._rows_per_group, len(self.scenario.series_names)))
        self._simulator = Simulator(self.scenario, site.layout, site.plant, series, self.num_envs)

    def start(
        self, groups: ArrayLike, episodes: ArrayLike, seeds: ArrayLike, factors: ArrayLike = 1.0
    ) -> None:
        """Start an episode in some groups.

        Args:
            groups: Their numbers.
            episodes: For each, an index into `starts`.
            seeds: For each, the seed of its forecast errors, calls and faults.
            factors: On the series, by group and in the order of `scenario.series_names`. The
                scaled series are clipped to the range that their use allows.
        """
        chosen = np.arange(self.groups)[np.asarray(groups)]
        if not np.shape(episodes) == np.shape(seeds) == chosen.shape:
            raise InputError(f"episodes and seeds need one entry for each of {len(chosen)} groups.")
        if not np.isfinite(factors).all():
            raise InputError("factors must be finite.")
        timeline = self._site.timeline
        sources = self._first_rows[np.asarray(episodes)]
        values = timeline.values.take(sources[:, None] + self._rows, axis=0, mode="clip")
        values = values * np.atleast_2d(factors)[:, None]
        firsts = chosen * self._rows_per_group + sources % self._week
        series = self._simulator.batch.series
        series[firsts[:, None] + self._rows] = np.clip(values, timeline.lows, timeline.highs)
        size = self.group_size
        envs = (chosen[:, None] * size + np.arange(size)).ravel()
        self._simulator.start(envs, firsts.repeat(size), np.repeat(seeds, size).tolist())

    def skip_days(self, days: ArrayLike) -> None:
        """Right after `start`, move each group this many `days` on, with its state unchanged."""
        steps = np.broadcast_to(days, self.groups) * self.scenario.steps_per_day
        if not ((steps >= 0) & (steps < self.scenario.episode_steps)).all():
            raise InputError(f"days must lie within the episode, not at {days!r}.")
        rows = self._simulator.rows()
        rows[:, STEP_SLOT] = steps.repeat(self.group_size)
        self._simulator.refresh(rows)

    def set_state(self, values: Mapping[str, ArrayLike]) -> None:
        """Overwrite observed states, such as `battery.energy_kwh`.

        Args:
            values: By name, one value for all environments or one for each. Keeping them within
                the devices' limits is up to the caller.
        """
        known = [entry.name for entry in self.scenario.observed_states]
        rows = self._simulator.rows()
        for name, value in values.items():
            if name not in known:
                raise InputError(f"There is no observed state {name!r}. {suggest(name, known)}")
            if not np.isfinite(value).all():
                raise InputError(f"{name} must be finite.")
            rows[:, self._site.layout.slots[name]] = value
        self._simulator.refresh(rows)

    def step(self, actions: ArrayLike) -> Array:
        """Play `actions`, a row for each environment, and return the costs."""
        return self._simulator.step(actions)

    @property
    def observation(self) -> Array:
        """The Gymnasium observation of each environment."""
        return self._simulator.batch.observations.copy()

    @property
    def steps_left(self) -> Array:
        """Steps until each environment's episode ends."""
        return self._simulator.episode_steps - self._simulator.steps

    @property
    def step_of_day(self) -> Array:
        """Steps since midnight, in standard time."""
        return self._simulator.column(STEP_OF_DAY_SLOT).astype(int)

    def read(self, quantity: str | Signal) -> Array:
        """One `quantity` of each environment, without the work of a whole view.

        It is the name of a ledger entry or of a state, or a signal as it was in the last step.
        """
        layout = self._site.layout
        if isinstance(quantity, Signal):
            slot, factor = layout.signal(quantity)
            return factor * self._simulator.column(slot)
        slots = layout.reported if quantity in layout.reported else layout.slots
        if quantity not in slots:
            raise InputError(f"There is no {quantity!r}. {suggest(quantity, layout.reported)}")
        return self._simulator.column(slots[quantity])

    def view(self) -> View:
        """The view of the whole batch."""
        return view_of(self._simulator, None)

    def ledger(self) -> dict[str, Array]:
        """Each environment's last step, itemised."""
        return self._site.ledger(self._simulator.rows())
