"""The data of one solve: the state now, and what is assumed for each step ahead."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mem_env import Scenario, View, Zone
from mem_env.primitives import Converter, Demand, GridExchange, Signal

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

    def __len__(self) -> int:
        return len(self.step_of_day)

    def of(self, signal: Signal) -> Array:
        """The values of `signal`, which is a key such as a load's `demand_kw`."""
        if signal.series is None:
            return np.full(len(self), signal.evaluate({}))
        return signal.evaluate(self.series)

    @cached_property
    def _net_flows_kw(self) -> dict[str, Array]:
        scenario = self.scenario
        flows = {zone.name: np.zeros((2, len(self))) for zone in scenario.zones}
        for each in scenario.primitives.values():
            for node, (takes, feeds) in each.ratings(self.of).items():
                if node in scenario.nodes and not isinstance(each, GridExchange):
                    is_fixed = isinstance(each, Demand)
                    flows[scenario.zone_of(node).name][0] += takes - is_fixed * feeds
                    flows[scenario.zone_of(node).name][1] += feeds - is_fixed * takes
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

    def available_of(self, unit: Converter) -> Array:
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
    )
