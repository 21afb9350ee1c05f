"""Plans once a day, and leaves all errors to the balancers."""

from dataclasses import dataclass, replace

from mem_controllers.mpc.deterministic import MPC
from mem_controllers.mpc.settings import NonNegative, Positive
from mem_controllers.optimization.formulation.site import ProblemStructure
from mem_env import View


@dataclass
class DayAheadMPC(MPC):
    """It plans as the episode starts and then at each gate, or each midnight without a market."""

    horizon_h: Positive = 36.0
    safety_margin: NonNegative = 2.5
    """Forecasts a day old are about this much worse than those of the coming step."""

    def _is_time_to_plan(self, view: View) -> bool:
        if self._last is None or view.step - self._last[0] >= self._last[1].steps:
            return True
        return bool(view.at_gate if self.scenario.day_ahead else view.step_of_day == 0)

    def _shape(self, view: View) -> ProblemStructure:
        shape = super()._shape(view)
        return replace(shape, spare_steps=shape.spare_steps and shape.steps)

    def _played_steps(self) -> int:
        return self.scenario.steps_per_day
