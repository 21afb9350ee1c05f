"""A scenario's true series over the dates of its episodes, for checks and for sizes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mem_env.core.fields import Signal
from mem_env.scenario.model import Scenario

Array = NDArray[np.float64]


@dataclass(frozen=True)
class TrueSeries:
    """`series` has a value for each step that begins at one of `times`."""

    scenario: Scenario
    times: pd.DatetimeIndex
    series: Mapping[str, Array]

    def of(self, signal: Signal) -> Array:
        return np.broadcast_to(signal.evaluate(self.series), len(self.times))

    def date(self, index: Any) -> str:
        return f"{self.times[index]:%Y-%m-%d %H:%M} UTC"

    def daily_mean(self, values: Array) -> Array:
        day = min(self.scenario.steps_per_day, len(values))
        return pd.Series(values).rolling(day).mean().bfill().to_numpy()
