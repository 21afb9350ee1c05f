"""The data of one solve: the state now, and what is assumed for each step ahead."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mem_controllers.optimization.formulation.stays import Stays, stays_of
from mem_env import Future, Scenario, View, Zone
from mem_env.primitives import ChargingStation, Converter, Demand, GridExchange, Sessions, Signal

Array = NDArray[Any]
# No AC network that works loses this share of what it carries.
_AC_LOSS_SHARE = 0.5


@dataclass(frozen=True)
class Margins:
    """What a planner allows for the error of the coming step's forecast, by step."""

    zone_kw: Mapping[str, Array] = field(default_factory=dict)
    """The standard deviation of each zone's balance. The others are distances kept from limits."""
    line_kw: Any = 0.0
    voltage_pu: Any = 0.0
    comfort_c: Mapping[str, Array] = field(default_factory=dict)
    shed_share: float = 0.0
    peak_kw: Mapping[str, Array] = field(default_factory=dict)
    """The standard deviation of each demand charge's flow."""


@dataclass
class HorizonData:
    """Arrays have an entry for each step of the plan."""

    scenario: Scenario
    state: Mapping[str, Any]
    step_of_day: NDArray[np.int64]
    series: Mapping[str, Array]
    nominated_kw: Array
    """NaN where the plan is free to choose, as in `offered_kw`."""
    offered_kw: Array
    called_share: Array
    available: Mapping[str, Array]
    weights: Array
    """Factor on each step's cost: a discount, a probability, or 0 past the episode's end."""
    steps_left: int
    """Until the episode ends."""
    knows_future: bool = False
    margins: Margins = Margins()
    imbalance_costs: tuple[Array, Array] | None = None
    """What a kWh short and a kWh long should cost, if more is known than the market's margin."""
    linearised: Any = None
    """An AC network's flow around the last plan."""
    targets: Mapping[str, Array] = field(default_factory=dict)
    expected_sessions: Mapping[str, Sessions] = field(default_factory=dict)
    true_sessions: Mapping[str, Sessions] = field(default_factory=dict)
    """By charging station, the cars that have no point yet. They replace the expected ones."""

    def __len__(self) -> int:
        return len(self.step_of_day)

    def of(self, signal: Signal) -> Array:
        """The values of `signal`, which is a key such as a load's `demand_kw`."""
        if signal.series is None:
            return np.full(len(self), signal.evaluate({}))
        return signal.evaluate(self.series)

    def connected(self, grid: GridExchange) -> Array:
        """1 in the steps in which the `grid` is not out."""
        is_on = self.of(grid.scheduled_outage) <= 0.5
        return is_on * (self.available_of(grid) if grid.outage else 1.0)

    def exchange_limit(self, grid: GridExchange, exporting: bool) -> Array:
        """The most that the `grid` gives, or takes if `exporting`."""
        limit = self.of(grid.max_export_kw if exporting else grid.max_import_kw)
        return limit * self.connected(grid) if grid.can_fail else limit

    def kept_share(self, load: Demand) -> Any:
        """The part of the `load` that no outage switches off."""
        grid: Any = self.scenario.primitives.get(self.scenario.zone_of(load.node).grid or "")
        if load.critical_share == 1 or grid is None:
            return 1.0
        return np.where(self.connected(grid), 1.0, load.critical_share)

    @cached_property
    def stays(self) -> dict[str, Stays]:
        """The cars of each charging station."""
        sessions = {**self.expected_sessions, **self.true_sessions}
        step_h = self.scenario.step_h
        return {
            name: stays_of(
                x, self.state, sessions[name], name in self.true_sessions, len(self), step_h
            )
            for name, x in self.scenario.primitives_of(ChargingStation).items()
        }

    @cached_property
    def _net_flows_kw(self) -> dict[str, Array]:
        scenario = self.scenario
        flows = {zone.name: np.zeros((2, len(self))) for zone in scenario.zones}
        for each in scenario.primitives.values():
            for node, (takes, feeds) in each.ratings(self.of).items():
                if node in scenario.nodes and not isinstance(each, GridExchange):
                    is_fixed = isinstance(each, Demand)
                    share = self.kept_share(each) if isinstance(each, Demand) else 1.0
                    flows[scenario.zone_of(node).name][0] += share * (takes - is_fixed * feeds)
                    flows[scenario.zone_of(node).name][1] += share * (feeds - is_fixed * takes)
        if scenario.network and scenario.network.is_ac:
            both = flows[scenario.zone_of(scenario.network.buses[0]).name]
            both += _AC_LOSS_SHARE * abs(both).max(axis=0)
        return {zone: np.maximum(both, 0.0) for zone, both in flows.items()}

    def net_flow_kw(self, zone: Zone, feeding: bool) -> Array:
        """The most that all in `zone` but its grid can draw together, or feed in if `feeding`."""
        return self._net_flows_kw[zone.name][int(feeding)]

    @property
    def hours_to_deadline(self) -> Array:
        """From the end of each step to the end of its day, or of the episode if that is sooner."""
        today = self.scenario.steps_per_day - self.step_of_day
        left = self.steps_left - np.arange(len(self))
        return (np.where(left > 0, np.minimum(today, left), today) - 1) * self.scenario.step_h

    def available_of(self, unit: Converter | GridExchange) -> Array:
        """Without foresight, a failed `unit` is taken to stay out for its mean time to repair."""
        if unit.name in self.available:
            return self.available[unit.name]
        assert unit.outage is not None
        out_steps = self.scenario.steps_in(unit.outage.mean_duration_h)
        return np.maximum(self.state[f"{unit.name}.available"], np.arange(len(self)) >= out_steps)


def _fitted(values: Array, steps: int, filler: float) -> Array:
    return np.concatenate([values[:steps], np.full(max(steps - len(values), 0), filler)])


def horizon_from(view: View, steps: int, discount_per_h: float = 1.0) -> HorizonData:
    """What the view says. At the gate, tomorrow's bids are open if the agent may bid."""
    scenario = view.scenario
    leads = np.arange(steps)
    day, step_of_day = np.divmod(view.step_of_day + leads, scenario.steps_per_day)
    nominated = _fitted(view.nominated_kw, steps, np.nan)
    offered = _fitted(view.offered_kw, steps, np.nan)
    called = np.zeros(steps)
    if view.called_kw > 0:
        called[0] = view.called_kw / offered[0]
    if view.at_gate and scenario.bids == "agent":
        nominated[day > 0] = offered[day > 0] = np.nan
    if reserve := scenario.reserve:
        if scenario.bids != "agent":
            offered[np.isnan(offered)] = reserve.default_kw
        first, end = map(scenario.steps_in, reserve.window_h)
        offered[(step_of_day < first) | (step_of_day >= end)] = 0.0
    return HorizonData(
        scenario,
        view.state,
        step_of_day,
        {name: values[:steps] for name, values in view.forecast.items()},
        nominated,
        offered,
        called,
        available={},
        weights=discount_per_h ** (leads * scenario.step_h) * (leads < view.steps_left),
        steps_left=int(view.steps_left),
        expected_sessions=view.expected_sessions,
    )


def sessions_to_come(view: View, future: Future) -> dict[str, Sessions]:
    """Those of the `future` that have got no point yet, in steps from the `view`."""
    return {
        name: each.take(slice(int(view.state[f"{name}.sessions_taken"]), None)).since(view.step)
        for name, each in future.sessions.items()
    }
