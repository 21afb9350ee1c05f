"""Appliances that run once within a window, such as a dishwasher."""

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, WithJsonSchema

from mem_env.components.base import LoweringContext, NodeComponent
from mem_env.components.registry import register
from mem_env.components.weekly import (
    ClockTime,
    Days,
    occurrences,
    seconds_between,
    seconds_of,
    wall_in_steps,
)
from mem_env.core.fields import Duration, NonNegative, WrongKeyError
from mem_env.core.series_rules import SeriesRule, StepTimes
from mem_env.primitives import DeferrableLoad, Primitive
from mem_env.timeseries.intervals import HOUR

# With daylight saving a day can be this short, and one run must end before the next may start.
_SHORTEST_DAY_S = 23 * HOUR
_ROUNDING = 1e-9

Powers = Annotated[
    list[NonNegative],
    Field(min_length=1, max_length=1440),
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    WithJsonSchema({"type": ["number", "array"], "items": {"type": "number"}}),
]


class StartsLeft(SeriesRule):
    """In how many steps a run may still start, this one included."""

    days: Sequence[str]
    window: tuple[str, str]
    duration: timedelta

    def starts(self, times: StepTimes) -> tuple[NDArray[Any], NDArray[Any]]:
        """The first and the last step at which each window's run may start."""
        opens = occurrences(times, self.days, self.window[0])
        closes = wall_in_steps(opens + seconds_between(*self.window), times)
        first = np.ceil(wall_in_steps(opens, times) - _ROUNDING)
        last = np.floor(closes - self.duration / times.step + _ROUNDING)
        # Where the clock skips an hour of a tight window, the run ends late.
        return first.astype(int), np.maximum(first, last).astype(int)

    def values(self, times: StepTimes) -> NDArray[Any]:
        left = np.zeros(times.count)
        for first, last in zip(*self.starts(times), strict=True):
            steps = np.arange(max(first, 0), min(last + 1, times.count))
            left[steps] = last + 1 - steps
        return left


class StartingAtOnce(StartsLeft):
    """The draw if each run starts as its window opens."""

    profile_kw: list[float]

    def values(self, times: StepTimes) -> NDArray[Any]:
        steps = self.starts(times)[0][:, None] + np.arange(len(self.profile_kw))
        inside = (steps >= 0) & (steps < times.count)
        draws = np.broadcast_to(self.profile_kw, steps.shape)
        return np.bincount(steps[inside], draws[inside], times.count)


@register
class Appliance(NodeComponent):
    """Runs once, unbroken, in each window. Left idle, it starts as the window opens.

    It starts when its set-point `start` is above one half, and by itself at the last chance.
    """

    type: Literal["appliance"]
    power_kw: Powers
    """Its draw, or a list of the draws in equal parts of a run."""
    duration: Duration
    """Length of a run."""
    window: tuple[ClockTime, ClockTime]
    """The earliest start and the latest end by the site's clock, like `["22:00", "06:00"]`."""
    days: Days = "daily"
    """The days on which a window opens, like `"Mon-Fri"` or `["Sat", "Sun"]`."""

    def _profile_kw(self, step_s: float) -> list[float]:
        """The mean draw in each step, which keeps the energy of a run."""
        run_s = self.duration.total_seconds()
        edges = np.linspace(0, run_s, len(self.power_kw) + 1)
        energy = np.cumsum([0, *self.power_kw]) * run_s / len(self.power_kw)
        steps = step_s * np.arange(math.ceil(run_s / step_s - _ROUNDING) + 1)
        return (np.diff(np.interp(steps, edges, energy)) / step_s).tolist()

    def _check_fit(self, step_s: int, steps: int) -> None:
        if steps * step_s > _SHORTEST_DAY_S:
            raise WrongKeyError("duration", "must be at most 23h, in whole steps. Shorten it")
        wait_s = -seconds_of(self.window[0]) % step_s
        if wait_s + self.duration.total_seconds() > seconds_between(*self.window):
            cause = f"is too short for a run of {self.duration / timedelta(hours=1):g} h"
            cause += " that starts with a step" * bool(wait_s)
            raise WrongKeyError("window", f"{cause}. Widen it")

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        step_s = round(context.step_h * HOUR)
        self._check_fit(step_s, math.ceil(self.duration.total_seconds() / step_s - _ROUNDING))
        profile = self._profile_kw(step_s)
        keys: dict[str, Any] = {"days": self.days, "window": self.window, "duration": self.duration}
        left = context.add_series(f"{name}.starts_left", StartsLeft(**keys), observed_leads_h=[0])
        at_once = StartingAtOnce(profile_kw=profile, **keys)
        expected = context.add_series(f"{name}.expected_kw", at_once, "power", observed_leads_h=[])
        return [
            DeferrableLoad(
                name=name,
                node=self.node,
                profile_kw=profile,
                starts_left=left,
                expected_kw=expected,
            )
        ]
