"""Outages that are announced in advance."""

from datetime import date
from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, WithJsonSchema

from mem_env.core.fields import Instant
from mem_env.core.series_rules import SeriesRule, StepTimes


def _as_list(value: Any) -> Any:
    is_one = isinstance(value, list | tuple) and value and isinstance(value[0], str | date)
    return [value] if is_one else value


def _in_order(period: tuple[Any, Any]) -> tuple[Any, Any]:
    if period[1] <= period[0]:
        raise ValueError(f"the outage from {period[0]:%Y-%m-%d %H:%M} UTC must end after that")
    return period


Periods = Annotated[
    list[Annotated[tuple[Instant, Instant], AfterValidator(_in_order)]],
    BeforeValidator(_as_list),
    WithJsonSchema({"type": "array", "items": {"type": ["string", "array"]}}),
]


class ScheduledOutages(SeriesRule):
    """1 in each step that one of the periods touches."""

    periods: Periods

    def values(self, times: StepTimes) -> NDArray[Any]:
        is_out = np.zeros(times.count, bool)
        for start, end in (map(pd.Timestamp, period) for period in self.periods):
            is_out |= (times.utc < end) & (times.utc + times.step > start)
        return is_out
