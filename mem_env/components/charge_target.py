"""Energy that a store should hold at a certain time."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from mem_env.components.base import LoweringContext
from mem_env.components.weekly import ClockTime, Days, in_steps, occurrences, wall_in_steps
from mem_env.core.fields import Instant, NonNegative, Signal, Table, WrongKeyError
from mem_env.core.series_rules import SeriesRule, StepTimes
from mem_env.primitives import SoftLimit


class ChargeTarget(Table):
    """The store should hold this much at the last end of a step that is not after the time."""

    energy_kwh: NonNegative
    """The least that it should hold."""
    time: ClockTime | None = None
    """A time on the site's clock, like `"07:00"`."""
    days: Days = "daily"
    """The days on which `time` counts, like `"Mon-Fri"` or `["Sat", "Sun"]`."""
    once: Instant | None = None
    """A single date and time, in place of `time`."""
    unmet_cost: NonNegative
    """Cost per kWh that is missing then."""

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        if (self.time is None) == (self.once is None):
            raise WrongKeyError("time", 'give either time, like "07:00", or once')
        return self

    def lower(self, store: str, number: int, context: LoweringContext) -> SoftLimit:
        """The cost term for the target with this `number` on the device `store`."""
        name = f"{store}.target_{number}"
        is_due = context.add_series(f"{name}_is_due", _IsDue(target=self))
        return SoftLimit(
            name=name,
            flow={f"{store}.energy_kwh": 1.0},
            low=Signal(scale=self.energy_kwh),
            price=is_due.times(self.unmet_cost / context.step_h),
            item="unmet",
        )


class _IsDue(SeriesRule):
    target: ChargeTarget

    def values(self, times: StepTimes) -> NDArray[Any]:
        target = self.target
        if target.once:
            due = in_steps(np.array([target.once.timestamp()]), times)
        else:
            due = wall_in_steps(occurrences(times, target.days, str(target.time)), times)
        return np.isin(np.arange(times.count) + 1, np.floor(due + 1e-9))
