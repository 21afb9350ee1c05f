"""What is known of each series in advance.

With ρ = exp(−Δt / correlation_h) and X a unit Ornstein-Uhlenbeck path drawn for the episode, the
error of the forecast made at t for t + k is X(t + k + 1) − ρ^(k+1)·X(t). That is the sum of the
shocks from t to t + k. Each step removes one independent shock, so an older forecast is the newest
plus noise, and the variance 1 − ρ^(2k+2) grows with the lead.
"""

from typing import Self

from pydantic import model_validator

from mem_env.kernel.records import Record, Records, Row, clip, inlined, parameters
from mem_env.scenario.fields import NonNegative, Positive, Table, WrongKeyError

FORECAST = parameters(
    "relative absolute max_relative low high",
    "column source channel fade reach",
    "is_exact is_published is_hidden persists is_noisy",
)


class Forecast(Table):
    """How a series is forecast. A series without this table is known exactly."""

    relative_error: NonNegative = 0.0
    """Standard deviation at long leads, as a share of the value. Zero stays zero."""
    absolute_error: NonNegative = 0.0
    """Standard deviation at long leads, in kW, °C or currency per kWh."""
    max_relative_error: Positive | None = None
    """Cap on the relative error."""
    correlation_h: Positive = 12.0
    """Time over which errors build up and stay alike."""
    series: str | None = None
    """Another series that holds your own forecast."""
    persistence: bool = False
    """Forecast the last known value at the same time of day."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.series and self.persistence:
            raise WrongKeyError("persistence", "give either this or series")
        return self

    @property
    def is_noisy(self) -> bool:
        return bool(self.relative_error or self.absolute_error)


@inlined
def published_steps(rules: Record, step_of_day: float) -> int:
    """For how many steps from now day-ahead prices are known."""
    days = 2 if step_of_day >= rules.publish_step else 1
    return days * rules.steps_per_day - int(step_of_day)


@inlined
def forecast(
    model: Record,
    lead: int,
    series: Records,
    now: int,
    draws: Records,
    step: int,
    published: int,
    steps_per_day: int,
    tables: Row,
) -> float:
    """`now` is the current row of `series`, and `step` that of `draws`."""
    known = published if model.is_published else 0
    if lead > model.reach:
        return 0.0
    if model.is_exact or lead < known:
        return series[now + lead, model.column]
    back = ((lead - known) // steps_per_day + 1) * steps_per_day if model.persists else 0
    base = series[now + lead - back, model.source]
    if not model.is_noisy:
        return base
    error = draws[step + lead + 1, model.channel]
    error -= tables[model.fade + lead] * draws[step, model.channel]
    relative = clip(model.relative * error, -model.max_relative, model.max_relative)
    return clip(base * (1 + relative) + model.absolute * error, model.low, model.high)
