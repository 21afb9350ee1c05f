"""Model-predictive control: plan ahead from the forecasts, take the first step, and plan again."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mem_controllers.base import Controller, Decision
from mem_controllers.forecasters import Forecasting
from mem_controllers.mpc.aliases import with_aliases
from mem_controllers.mpc.following import follow
from mem_controllers.mpc.margins import margins_for
from mem_controllers.mpc.settings import (
    Name,
    NonNegative,
    Positive,
    Share,
    Switch,
    Table,
    check_settings,
)
from mem_controllers.mpc.simplify import with_constant_efficiency
from mem_controllers.optimization.formulation.horizon import HorizonData, horizon_from
from mem_controllers.optimization.formulation.site import ProblemStructure
from mem_controllers.optimization.solver.highs import SolveError
from mem_controllers.optimization.solver.planner import Plan, SolveOptions, Solver
from mem_controllers.optimization.solver.pyomo_solver import open_solver
from mem_controllers.rule_based.heuristic import Heuristic
from mem_env import InputError, Scenario, View

_log = logging.getLogger(__name__)
# Far enough ahead to start a unit and ramp it. Later steps get their room as they come closer.
_SPARE_H = 4
_WHOLE_STEPS = 3
_COMMIT_GAP, _COMMIT_NODES = 3e-3, 1000


@with_aliases
@dataclass
class MPC(Controller):
    """It bids at the gate, and then follows its commitments at the expected imbalance prices.

    If a solve fails, it follows its last plan while that lasts, and after that the heuristic.
    """

    horizon_h: Positive = 24.0
    """How far it plans. At the gate it plans at least 48 h."""
    discount: Share = 1.0
    """Factor on costs for each hour ahead."""
    gap: Share = 1e-4
    """Relative gap at which a solve may stop."""
    time_limit_s: Positive = 30.0
    """For each solve."""
    integer_horizon_h: Positive | None = None
    """On/off states are whole for this long, by default three steps, and through tomorrow when it
    bids. Later ones are relaxed."""
    commit_h: Positive | None = None
    """Commit units by branch and bound this often, and mostly keep to that in between. It is
    slower, and better where several large units compete."""
    exact: Switch = False
    """Solve the whole MILP to the gap by branch and bound."""
    solver: Name | None = None
    """Solve the exact MILP through Pyomo with this solver, which gets only `solver_options`."""
    solver_options: Table = field(default_factory=dict)
    safety_margin: NonNegative = 1.0
    """Scales the room left for the error of the coming step's forecast. 0 trusts the forecast."""
    constant_efficiency: Switch = False
    """Plan with full-load efficiencies and rated COPs, whatever the plant really does."""
    forecaster: Any = None
    """A forecaster, or its name, to use in place of the environment's forecasts."""
    forecast_series: str | Sequence[str] | None = None
    """The series that it forecasts."""

    def __post_init__(self) -> None:
        check_settings(self)
        if self.solver:
            open_solver(self.solver, self.solver_options)
        self._forecasting = self.forecaster and Forecasting(self.forecaster, self.forecast_series)

    def reset(self, scenario: Scenario) -> None:
        super().reset(scenario)
        if scenario.steps_in(self.horizon_h) > scenario.forecast_steps:
            raise InputError(
                f"horizon_h = {self.horizon_h:g} is beyond the forecasts of {scenario.name}. "
                "Shorten it, or raise the scenario's forecast_horizon."
            )
        self.fallback_causes: list[str] = []
        self._believed = (
            with_constant_efficiency(scenario) if self.constant_efficiency else scenario
        )
        self._solvers: dict[ProblemStructure, Solver] = {}
        self._committed_at: dict[ProblemStructure, int] = {}
        self._last: tuple[int, Plan] | None = None
        self._heuristic = Heuristic()
        self._heuristic.reset(scenario)
        if self._forecasting:
            self._forecasting.reset(scenario)

    def act(self, view: View) -> Decision:
        if self._is_time_to_plan(view):
            try:
                self._last = view.step, self.plan(view)
            except SolveError as error:
                _log.info("Step %d falls back: %s.", view.step, error)
                self.fallbacks += 1
                self.fallback_causes.append(str(error))
        if self._last and view.step - self._last[0] < self._last[1].steps:
            return follow(self._last[1], view.step - self._last[0], view)
        return self._heuristic.act(view)

    def plan(self, view: View) -> Plan:
        """The plan from `view` on. Raises a `SolveError` if there is none."""
        seen = self._forecasting.apply(view) if self._forecasting else view
        return self._plan(seen, self._shape(view))

    def _is_time_to_plan(self, view: View) -> bool:
        return True

    def _shape(self, view: View) -> ProblemStructure:
        scenario, steps = self.scenario, self.scenario.steps_in(self.horizon_h)
        bidding = bool(view.at_gate) and scenario.bids == "agent"
        if bidding:
            # A plan runs its stores down towards its end, which must not shape tomorrow's bids.
            steps = max(steps, 2 * scenario.steps_per_day)
        spare_steps = (
            scenario.steps_in(_SPARE_H) if self.safety_margin and scenario.forecasts else 0
        )
        return ProblemStructure(steps, bidding=bidding, spare_steps=min(spare_steps, steps))

    def _horizon(self, view: View, steps: int) -> HorizonData:
        horizon = replace(horizon_from(view, steps, self.discount), scenario=self._believed)
        horizon.margins = margins_for(horizon, self.safety_margin)
        return horizon

    def _plan(self, view: View, shape: ProblemStructure) -> Plan:
        return self._solve(view, shape, [self._horizon(view, shape.steps)])

    def _integer_steps(self, shape: ProblemStructure) -> int:
        if self.exact:
            return shape.steps
        if shape.bidding and self.scenario.day_ahead:
            return self.scenario.steps_in(48 - self.scenario.day_ahead.gate_hour)
        return self._near_steps()

    def _near_steps(self) -> int:
        return (
            self.scenario.steps_in(self.integer_horizon_h)
            if self.integer_horizon_h
            else _WHOLE_STEPS
        )

    def _played_steps(self) -> int:
        return 1

    def _with_commitment(
        self, effort: SolveOptions, view: View, shape: ProblemStructure
    ) -> SolveOptions:
        steps = min(shape.steps, int(view.steps_left))
        age = int(view.step) - self._committed_at.get(shape, -shape.steps)
        if age < min(self.scenario.steps_in(self.commit_h or 0), shape.steps):
            return replace(effort, kept_steps=min(shape.steps - age, steps))
        self._committed_at[shape] = int(view.step)
        gap = max(self.gap, _COMMIT_GAP)
        return replace(effort, gap=gap, integer_steps=steps, prove=True, node_limit=_COMMIT_NODES)

    def _solve(self, view: View, shape: ProblemStructure, horizons: Sequence[HorizonData]) -> Plan:
        if shape not in self._solvers:
            self._solvers[shape] = Solver(self._believed, shape)
        effort = SolveOptions(
            self.gap,
            self.time_limit_s,
            min(self._integer_steps(shape), int(view.steps_left)),
            prove=self.exact,
            played_steps=self._played_steps(),
            solver=self.solver,
            solver_options=self.solver_options,
        )
        if self.commit_h and not self.exact:
            effort = self._with_commitment(effort, view, shape)
        return self._solvers[shape].solve(horizons, effort, int(view.step))
