"""Turns horizons into plans, keeping what it has built and learnt from one call to the next."""

import time
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.linear_flow import linearise
from mem_controllers.optimization.formulation.model import Values
from mem_controllers.optimization.formulation.network import bus_injections
from mem_controllers.optimization.formulation.site import ProblemStructure, build
from mem_controllers.optimization.solver.arrays import Problem
from mem_controllers.optimization.solver.lagrangian import search_by_day
from mem_controllers.optimization.solver.pyomo_solver import solve_with_pyomo
from mem_controllers.optimization.solver.relaxation import Point, Relaxation
from mem_controllers.optimization.solver.search import Search
from mem_env import Scenario

_KEPT_PROBLEMS = 8
# A basis moved further than this is mostly copies of its last step, which can crash HiGHS.
_STALE_DAYS = 2
# An AC flow is linearised again if the plan moves a voltage this far. It errs by 5% of that.
_LINEARISATIONS, _NEAR_PU = 2, 0.004
_TRUST_REGIONS = (3e-3, 3e-4)
_problems: OrderedDict[tuple[str, ProblemStructure], Problem] = OrderedDict()


def problem_for(scenario: Scenario, shape: ProblemStructure) -> Problem:
    """Built once in a process for each structure, and shared by episodes and controllers."""
    key = scenario.structure, shape
    if key not in _problems:
        with PauseGC():
            _problems[key] = Problem(build(scenario, shape)[1])
        if len(_problems) > _KEPT_PROBLEMS:
            _problems.popitem(last=False)
    _problems.move_to_end(key)
    return _problems[key]


@dataclass(frozen=True)
class Effort:
    gap: float
    time_limit_s: float
    whole_steps: int
    """On/off states and exclusions hold for so many steps; later ones are relaxed."""
    prove: bool = False
    """Go on from the dive to branch and bound."""
    node_limit: int | None = None
    by_day: bool = False
    """Find plan and bound a day at a time, with `node_limit` for each."""
    needs_plan: bool = False
    """The time limit stops only branch and bound, so that a plan and a bound always result."""
    played_steps: int | None = None
    """How many steps of the plan will be played, if not all."""
    kept_steps: int = 0
    """For so many steps, the last plan's on/off states stand unless changing the nearest pays."""
    solver: str | None = None
    solver_options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    values: Values
    """The variables of the first future."""
    setpoints: dict[str, Array]
    cost: float
    bound: float
    step_costs: Array | None = None

    @property
    def steps(self) -> int:
        return len(next(iter(self.values.values())))


@dataclass(frozen=True)
class _Solved:
    step: int
    values: Sequence[Values]
    x: Array | None
    """The columns of the LP, unless another solver found the plan."""


class Solver:
    def __init__(self, scenario: Scenario, shape: ProblemStructure) -> None:
        self.scenario, self.shape = scenario, shape
        self._problem = problem_for(scenario, shape)
        self._relaxation = Relaxation(self._problem.structure)
        self._is_ac = bool(scenario.network and scenario.network.is_ac)
        self._last: _Solved | None = None

    def solve(self, horizons: Sequence[HorizonData], effort: Effort, step: int) -> Plan | None:
        """`step` numbers the horizons' first step, so that the last solve can be moved on."""
        later = step - self._last.step if self._last else 0
        if not 0 <= later <= _STALE_DAYS * self.scenario.steps_per_day:
            self._relaxation, self._last, later = Relaxation(self._problem.structure), None, 0
        around = self._last.values if self._last and later < self.shape.steps / 2 else None
        deadline = time.monotonic() + effort.time_limit_s
        self._relaxation.deadline = np.inf if effort.needs_plan else deadline
        exclusive_steps = np.inf if effort.prove else effort.played_steps or np.inf
        # Without a recent plan, a first round finds something to linearise around.
        rounds = _LINEARISATIONS + (around is None) if self._is_ac else 1
        for left in reversed(range(rounds)):
            self._linearise(horizons, around, later)
            if effort.solver and not left:
                return self._solve_elsewhere(horizons, effort, step)
            self._relaxation.load(self._problem.numbers(horizons), later)
            search = Search(
                self._relaxation, effort.gap, deadline=deadline, exclusive_steps=exclusive_steps
            )
            if search.root is None:
                return None
            around, later = self._problem.values(search.root.x), 0
            if left and not effort.solver and self._flow_holds(horizons[0], around[0], effort):
                break
        if effort.kept_steps and self._last and self._last.x is not None:
            self._keep_commitment(search, effort, self._last.x, step - self._last.step)
        if (best := self._finish(search, effort)) is None:
            return None
        if self._is_ac and effort.needs_plan:
            best = self._settle_flow(best, horizons, effort)
        costs = self._problem.step_costs(best.x, horizons) if effort.prove else None
        solved = _Solved(step, self._problem.values(best.x), best.x)
        return self._plan(solved, horizons[0], best.cost, min(search.bound, best.cost), costs)

    def _keep_commitment(self, search: Search, effort: Effort, x: Array, age: int) -> None:
        """Try the last plan's on/off states, as they are and with the nearest ones free."""
        for _ in range(age):
            x = x[self._problem.structure.next_column]
        for first in (0, effort.whole_steps):
            search.complete(x, effort.kept_steps, first)

    def _finish(self, search: Search, effort: Effort) -> Point | None:
        steps = effort.whole_steps
        if effort.by_day:
            search_by_day(search, steps, self.scenario.steps_per_day, effort.node_limit or 0)
        if not search.best:
            search.dive(steps)
        if effort.needs_plan and not search.best:
            search.deadline = np.inf
        if (effort.prove and not effort.by_day and effort.node_limit != 0) or not search.best:
            search.branch_and_bound(steps, effort.node_limit or None)
        return search.best

    def _settle_flow(self, best: Point, horizons: Sequence[HorizonData], effort: Effort) -> Point:
        """Plans of equal cost can lie far apart, so linearising again need not converge. A
        shrinking trust region makes it, and the plan then holds under the AC flow."""
        for share in _TRUST_REGIONS:
            values = self._problem.values(best.x)
            self._linearise(horizons, values, 0)
            numbers = self._problem.numbers(horizons)
            fed = {name: each for name, each in values[0].items() if name.startswith("injection ")}
            self._problem.confine(numbers, fed, share)
            self._relaxation.load(numbers)
            search = Search(self._relaxation, effort.gap)
            search.complete(best.x, effort.whole_steps)
            best = search.best or best
        return best

    def _flow_holds(self, horizon: HorizonData, values: Values, effort: Effort) -> bool:
        """Whether the steps that will be played stay near the point of linearisation."""
        assert self.scenario.network is not None
        moved = bus_injections(self.scenario, values) - horizon.linearised.around
        rise = self.scenario.network.voltage_rise.real @ moved[:, : effort.played_steps]
        return bool(abs(rise).max() < _NEAR_PU)

    def _solve_elsewhere(self, horizons: Any, effort: Effort, step: int) -> Plan | None:
        result = solve_with_pyomo(str(effort.solver), effort.solver_options, self.shape, horizons)
        if not result:
            return None
        return self._plan(_Solved(step, result[0], None), horizons[0], result[1], -np.inf, None)

    def _plan(
        self, solved: _Solved, horizon: HorizonData, cost: float, bound: float, costs: Array | None
    ) -> Plan:
        self._last, values = solved, solved.values[0]
        setpoints = {name: read(values, horizon) for name, read in self._problem.setpoints.items()}
        return Plan(values, setpoints, cost, bound, costs)

    def _linearise(self, horizons: Sequence[HorizonData], around: Any, later: int) -> None:
        for future, horizon in enumerate(horizons if self._is_ac else ()):
            steps = np.minimum(np.arange(len(horizon)) + later, len(horizon) - 1)
            injections = bus_injections(self.scenario, around[future])[:, steps] if around else None
            horizon.linearised = linearise(horizon, injections)
