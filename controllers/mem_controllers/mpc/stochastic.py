"""Two-stage stochastic MPC."""

from dataclasses import dataclass, replace

import numpy as np

from mem_controllers.mpc.deterministic import MPC
from mem_controllers.mpc.sampling import Futures, draw_futures
from mem_controllers.mpc.settings import Count, Integer
from mem_controllers.optimization.formulation.site import ProblemStructure
from mem_controllers.optimization.solver.planner import Plan
from mem_env import InputError, Scenario, View


@dataclass
class StochasticMPC(MPC):
    """The first action and the bids are the same in all futures; all else may differ."""

    n_scenarios: Count = 3
    """Futures kept in the MILP."""
    samples: Count = 40
    """Futures drawn, once a day, before they are thinned."""
    seed: Integer = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self.n_scenarios <= self.samples:
            raise InputError("StochasticMPC: give 1 ≤ n_scenarios ≤ samples.")

    def reset(self, scenario: Scenario) -> None:
        super().reset(scenario)
        self._generator = np.random.default_rng(abs(self.seed))
        self._drawn: tuple[int, Futures] | None = None

    def _shape(self, view: View) -> ProblemStructure:
        return replace(super()._shape(view), futures=self.n_scenarios)

    def _plan(self, view: View, shape: ProblemStructure) -> Plan:
        scenario = self.scenario
        if self._drawn is None or view.step - self._drawn[0] >= scenario.steps_per_day:
            steps = scenario.steps_per_day + scenario.forecast_steps
            futures = draw_futures(scenario, steps, self.samples, self.n_scenarios, self._generator)
            self._drawn = view.step, futures
        expected = self._horizon(view, shape.steps)
        return self._solve(
            view, shape, self._drawn[1].horizons(expected, view.step - self._drawn[0])
        )
