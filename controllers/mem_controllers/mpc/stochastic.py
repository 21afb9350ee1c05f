"""Two-stage stochastic MPC."""

from dataclasses import dataclass, replace

import numpy as np

from mem_controllers.mpc.deterministic import MPC
from mem_controllers.mpc.sampling import Futures, draw_futures, draw_mirrored
from mem_controllers.mpc.settings import Count, Integer
from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.markets import NOMINATION, OFFER
from mem_controllers.optimization.formulation.site import ProblemStructure
from mem_controllers.optimization.solver.planner import Plan
from mem_env import InputError, Scenario, View

_FOR_ACTIONS = 3
_FOR_BIDS = 12
# The first move of a bid, in standard deviations of the coming step's error.
_STRIDE = 0.7
# Where only prices err, it is this share of the largest nomination.
_LEAST_STRIDE = 0.01


@dataclass
class StochasticMPC(MPC):
    """What must be decided before the errors are known is the same in all futures.

    Where the controller bids, that is the bids. Elsewhere it is the first action.
    """

    n_scenarios: Count | None = None
    """How many futures it plans for: by default 12 for bids, and 3 for the first action."""
    samples: Count = 40
    """For the first action: futures drawn, once a day, before they are thinned."""
    seed: Integer = 0
    """Seeds the draws."""

    def __post_init__(self) -> None:
        super().__post_init__()
        least = _FOR_ACTIONS if self.n_scenarios is None else self.n_scenarios
        if not 1 <= least <= self.samples:
            raise InputError("StochasticMPC: give 1 ≤ n_scenarios ≤ samples.")

    def reset(self, scenario: Scenario) -> None:
        super().reset(scenario)
        self._generator = np.random.default_rng(abs(self.seed))
        self._drawn: tuple[int, Futures] | None = None
        # Through Pyomo there are no warm LPs, so one MILP holds all futures and the bids.
        is_whole = bool(self.solver or self.exact)
        self._hedges_bids = bool(scenario.day_ahead) and scenario.bids == "agent" and not is_whole
        is_noisy = any(model.is_noisy for model in scenario.forecasts.values())
        self._is_uncertain = is_noisy or (bool(scenario.reserve) and not self._hedges_bids)

    def _shape(self, view: View) -> ProblemStructure:
        shape = super()._shape(view)
        if self._hedges_bids or not self._is_uncertain:
            return shape
        futures = self.n_scenarios or _FOR_ACTIONS
        return replace(shape, futures=futures, bidding=self._is_bidding(view))

    def _plan(self, view: View, shape: ProblemStructure) -> Plan:
        expected = self._horizon(view, shape.steps)
        if shape.futures > 1:
            return self._solve(view, shape, self._futures(view, shape, expected))
        plan = self._solve(view, shape, [expected])
        if self._hedges_bids and self._is_uncertain and self._is_bidding(view):
            return self._with_hedged_bids(plan, shape, expected)
        return plan

    def _futures(
        self, view: View, shape: ProblemStructure, expected: HorizonData
    ) -> list[HorizonData]:
        scenario = self.scenario
        if self._drawn is None or not 0 <= view.step - self._drawn[0] < scenario.steps_per_day:
            steps = scenario.steps_per_day + scenario.forecast_steps
            futures = draw_futures(scenario, steps, self.samples, shape.futures, self._generator)
            self._drawn = view.step, futures
        return self._drawn[1].horizons(expected, view.step - self._drawn[0])

    def _with_hedged_bids(self, plan: Plan, shape: ProblemStructure, expected: HorizonData) -> Plan:
        scenario = self.scenario
        assert scenario.market_zone is not None
        assert scenario.day_ahead is not None
        leads = np.arange(shape.steps)
        is_tomorrow = (expected.step_of_day[0] + leads) // scenario.steps_per_day == 1
        is_tomorrow &= leads < expected.steps_left
        if not is_tomorrow.any():
            return plan
        intervals = expected.step_of_day // scenario.day_ahead.steps_per_interval(scenario.step_h)
        blocks: dict[str, Array] = {NOMINATION: np.where(is_tomorrow, intervals, -1)}
        if scenario.reserve:
            blocks[OFFER] = np.where(is_tomorrow & np.isnan(expected.offered_kw), 0, -1)
        deviation = np.mean(expected.margins.zone_kw.get(scenario.market_zone.name, 0.0))
        least = _LEAST_STRIDE * abs(plan.values[NOMINATION][is_tomorrow]).max()
        stride = max(_STRIDE * float(deviation), least)
        futures = draw_mirrored(
            scenario, shape.steps, self.n_scenarios or _FOR_BIDS, self._generator
        )
        horizons = [
            replace(each, weights=expected.weights) for each in futures.horizons(expected, 0)
        ]
        bids = self._solvers[shape].hedge(plan, horizons, blocks, stride)
        return replace(plan, values={**plan.values, **bids})
