"""What is known of each series in advance.

With ρ = exp(−Δt / correlation_h) and X a unit Ornstein-Uhlenbeck path drawn for the episode, the
error of the forecast made at t for t + k is X(t + k + 1) − ρ^(k+1)·X(t). That is the sum of the
shocks from t to t + k. Each step removes one independent shock, so an older forecast is the newest
plus noise, and the variance 1 − ρ^(2k+2) grows with the lead.
"""

from typing import Self

from pydantic import model_validator

from mem_env.core.fields import NonNegative, Positive, Table, WrongKeyError
from mem_env.core.lanes import WIDTH, Lanes, any_of, floor, gather, where
from mem_env.core.records import Record, Records, clip, inlined, parameters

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
def published_steps(rules: Record, step_of_day: Lanes) -> Lanes:
    """For how many steps from now day-ahead prices are known."""
    return (1 + (step_of_day >= rules.publish_step)) * rules.steps_per_day - step_of_day


@inlined
def forecast(model: Record, lead: int, sources: Records, now: Records) -> Lanes:
    """`sources` holds the series, draws, tables and steps per day. `now` holds where the current
    step lies in the flattened series and draws, and for how many steps prices are published."""
    series, draws, tables, steps_per_day = sources
    series_at, draws_at, published = now
    ahead, channels = lead * series.shape[1], draws.shape[2]
    if lead > model.reach:
        return 0.0
    known, base_at = published * model.is_published, series_at
    if model.is_exact or not any_of(lead >= known):
        return gather(series, series_at, ahead + model.column)
    if model.persists:
        days_back = max(floor((lead - known) / steps_per_day) + 1, 0.0)
        base_at = series_at - days_back * (steps_per_day * series.shape[1])
    expected = gather(series, base_at, ahead + model.source)
    if model.is_noisy:
        error = gather(draws, draws_at, ((lead + 1) * channels + model.channel) * WIDTH)
        error -= tables[model.fade + lead] * gather(draws, draws_at, model.channel * WIDTH)
        relative = clip(model.relative * error, -model.max_relative, model.max_relative)
        expected = clip(expected * (1 + relative) + model.absolute * error, model.low, model.high)
    if any_of(lead < known):
        return where(lead < known, gather(series, series_at, ahead + model.column), expected)
    return expected
