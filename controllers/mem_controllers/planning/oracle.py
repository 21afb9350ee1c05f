"""The best that could be done with perfect foresight, and a bound that nothing can beat."""

from dataclasses import dataclass, replace

import numpy as np

from mem_controllers.base import Controller, Decision
from mem_controllers.milp.outlook import Array, outlook_from
from mem_controllers.milp.site import Shape
from mem_controllers.milp.solver import Effort, Plan, Solver
from mem_controllers.planning.following import follow
from mem_controllers.planning.settings import check
from mem_env import Scenario, View
from mem_env.future import Future

# Up to this many device-steps a tight gap costs seconds at most.
_SMALL = 600
_TIGHT_GAP, _WIDE_GAP = 1e-6, 1e-3
_OVERLAP_H = 48


@dataclass
class Oracle(Controller):
    """Call `foresee` after `reset`. Then `bound`, `objective` and `bound_note` are set.

    An episode longer than twice `window_h` is solved in windows that overlap by two days, each
    from the state that the one before it really left. Bound and objective are then complete
    once the episode has been played.
    """

    gap: float | None = None
    """Relative gap at which it stops; by default 1e-6 for small problems and 1e-3 for others."""
    time_limit_s: float = 120.0
    """For each window. The bound is valid wherever the search stops."""
    node_limit: int | None = None
    """Branch-and-bound nodes for each window. Unlike time, it stops every machine alike."""
    window_h: float = 168.0

    def __post_init__(self) -> None:
        check(self, positive="time_limit_s window_h", shares="gap", least_0="node_limit")

    def reset(self, scenario: Scenario) -> None:
        super().reset(scenario)
        self.bound = self.objective = 0.0
        self.bound_note = ""
        self._future: Future | None = None

    def foresee(self, view: View, future: Future) -> None:
        scenario, steps = self.scenario, int(view.steps_left)
        self._future, self._first_step = future, int(view.step)
        self._kept = self._solved = steps
        notes = []
        if steps > 2 * scenario.steps_in(self.window_h):
            self._kept = scenario.steps_in(self.window_h)
            self._solved = self._kept + scenario.steps_in(_OVERLAP_H)
            notes.append(
                f"The bound covers each {self.window_h:g} h window, from the state the window "
                f"before left and looking {_OVERLAP_H} h further; it is no proof for the whole episode."
            )
        if scenario.network and scenario.network.is_ac:
            notes.append("The bound is that of the linearised AC flow.")
        if scenario.day_ahead and scenario.bids != "agent":
            notes.append('The bound assumes free nominations, which need bids="agent".')
        self.bound_note = " ".join(notes)
        self._solver = Solver(scenario, Shape(self._solved))
        self._plan_window(view)

    def _effort(self) -> Effort:
        is_small = self._solved * len(self.scenario.devices) <= _SMALL
        gap = (_TIGHT_GAP if is_small else _WIDE_GAP) if self.gap is None else self.gap
        return Effort(
            gap,
            self.time_limit_s,
            self._solved,
            prove=True,
            node_limit=self.node_limit,
            linearisations=4,
        )

    def _plan_window(self, view: View) -> None:
        future, first = self._future, int(view.step) - self._first_step
        assert future is not None

        def window(values: Array) -> Array:
            return values[np.minimum(first + np.arange(self._solved), len(values) - 1)]

        outlook = replace(
            outlook_from(view, self._solved),
            series={name: window(values) for name, values in future.series.items()},
            called_share=window(future.called_share),
            available={name: window(values) for name, values in future.available.items()},
            knows_future=True,
        )
        effort = self._effort()
        effort = replace(effort, whole_steps=min(self._solved, int(view.steps_left)))
        plan = self._solver.solve([outlook], effort, int(view.step))
        if plan is None or plan.step_costs is None:
            raise RuntimeError(
                f"The oracle found no plan in {self.time_limit_s:g} s. Raise time_limit_s."
            )
        kept_cost = float(plan.step_costs[: min(self._kept, int(view.steps_left))].sum())
        self.objective += kept_cost
        self.bound += kept_cost - (plan.cost - plan.bound)
        self._plan: tuple[int, Plan] = int(view.step), plan

    def act(self, view: View) -> Decision:
        if self._future is None:
            raise RuntimeError("The oracle needs foresee(view, future) before it can act.")
        if view.step - self._plan[0] >= self._kept:
            self._plan_window(view)
        return follow(self._plan[1], view.step - self._plan[0], view)
