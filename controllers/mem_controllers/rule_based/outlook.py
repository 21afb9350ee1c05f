"""The forecasts by block: the coming step, the rest of its hour, and each hour of the next day."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from mem_env import View
from mem_env.primitives import Demand, GridExchange, Primitive, Signal

Values: TypeAlias = Any
"""A number, or an array that broadcasts to environments × blocks."""
_BLOCKS = 25


class Outlook(Mapping[str, Values]):
    """Maps the name of a series to its mean in each block. Calling it evaluates a signal.

    Args:
        view: Of one environment, or of a batch.
        steps_left: Of the episode. Blocks after that, or after the forecasts, last no time.
    """

    def __init__(self, view: View, steps_left: Any) -> None:
        self.view = view
        self.scenario = scenario = view.scenario
        self.steps_left = self.column(steps_left)
        self._step_of_day = self.column(view.step_of_day)
        per_hour = scenario.steps_in(1)
        first_hour = per_hour - (self._step_of_day + 1) % per_hour + 1
        later = first_hour + per_hour * np.arange(_BLOCKS - 1)
        edges = np.hstack([np.broadcast_to([0, 1], (len(later), 2)), later])
        # With steps of two hours or more, the blocks would reach further than the forecasts.
        self.edges = np.minimum(edges, np.clip(self.steps_left, 1, scenario.forecast_steps))
        self.steps = np.diff(self.edges)
        self.shape = self.steps.shape
        self.hours = self.steps * scenario.step_h
        self.start_h = self.edges[:, :-1] * scenario.step_h
        self.is_today = self._step_of_day + self.edges[:, :-1] < scenario.steps_per_day
        self.is_now = np.arange(_BLOCKS) == 0
        self._envs = np.arange(len(edges))[:, None]
        self._series: dict[str, Values] = {}

    @staticmethod
    def column(values: Any) -> Values:
        """One value for each environment, in the shape that broadcasts over blocks."""
        return np.reshape(values, (-1, 1))

    def state(self, name: str) -> Values:
        return self.column(self.view.state[name])

    def at_starts(self, by_lead: Any) -> Values:
        starts = np.minimum(self.edges[:, :-1], self.scenario.forecast_steps - 1)
        return np.atleast_2d(by_lead)[self._envs, starts]

    def at_ends(self, signal: Signal) -> Values:
        """In each block's last step."""
        if signal.series is None:
            return signal.evaluate({})
        return np.atleast_2d(self.view.expected(signal))[self._envs, self.edges[:, 1:] - 1]

    def means(self, by_lead: Any) -> Values:
        """From values by environment and lead to their mean in each block."""
        if self.scenario.step_h == 1:
            return by_lead[:, :_BLOCKS]
        totals = np.cumsum(by_lead, axis=1)[self._envs, self.edges[:, 1:] - 1]
        return np.diff(totals, prepend=0.0) / np.maximum(self.steps, 1)

    def connected_by_lead(self, grid: GridExchange) -> Any:
        """1 where it is not out. A random outage is taken to last for its mean duration."""
        is_on = 1.0 * (np.atleast_2d(self.view.expected(grid.scheduled_outage)) <= 0.5)
        if grid.outage is None:
            return is_on
        is_over = np.arange(is_on.shape[1]) >= self.scenario.steps_in(grid.outage.mean_duration_h)
        return is_on * np.maximum(self.state(f"{grid.name}.available"), is_over)

    def connected(self, grid: GridExchange) -> Values:
        """The share of each block for which it is not out."""
        return self.means(self.connected_by_lead(grid)) if grid.can_fail else 1.0

    def demand_of(self, load: Demand) -> Values:
        """Without what an outage switches off."""
        demand = self(load.demand_kw)
        if load.critical_share == 1 or not (name := self.scenario.zone_of(load.node).grid):
            return demand
        connected = self.connected(self.scenario.primitives_of(GridExchange)[name])
        return demand * (connected + (1 - connected) * load.critical_share)

    def __getitem__(self, name: str) -> Values:
        if name not in self._series:
            self._series[name] = self.means(np.atleast_2d(self.view.forecast[name]))
        return self._series[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.view.forecast)

    def __len__(self) -> int:
        return len(self.view.forecast)

    def __call__(self, signal: Signal) -> Values:
        return signal.evaluate(self)

    def end_value(self, primitive: Primitive) -> Values:
        """What a unit of its stock is worth after the last block.

        That is nothing if the episode ends there, and the stock will get no credit.
        """
        stock = primitive.stock()
        assert stock is not None
        if stock not in self.scenario.uncredited_stocks:
            return abs(stock.value)
        goes_on = self.steps_left > self.edges[:, -1:]
        is_short = stock.value * (self.state(stock.entry) - stock.initial) < 0
        return abs(stock.value) * (goes_on | is_short)

    @property
    def hours_to_deadline(self) -> Values:
        """From each block's end to the end of its day, or of the episode if that is sooner."""
        ends = self.edges[:, 1:]
        today = -(self._step_of_day + ends) % self.scenario.steps_per_day
        return np.minimum(today, np.maximum(self.steps_left - ends, 0)) * self.scenario.step_h
