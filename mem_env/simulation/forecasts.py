"""What is known of each series in advance.

With ρ = exp(−Δt / correlation_h) and X a unit Ornstein-Uhlenbeck path drawn for the episode, the
error of the forecast made at t for t + k is X(t + k + 1) − ρ^(k+1)·X(t). That is the sum of the
shocks from t to t + k. Each step removes one independent shock, so an older forecast is the newest
plus noise, and the variance 1 − ρ^(2k+2) grows with the lead.
"""

from typing import Any

from mem_env.core.lanes import WIDTH, Lanes, any_of, floor, gather, where
from mem_env.core.records import Parameters, Records, clip, inlined


class ForecastParameters(Parameters):
    column: int
    source: int
    """The column that the forecast is taken from."""
    reach: int
    """The furthest lead at which anything is known."""
    is_hidden: bool
    is_exact: bool = True
    is_published: bool = False
    persists: bool = False
    is_noisy: bool = False
    channel: int = 0
    fade: int = 0
    """Where ρ^(k+1) begins in the tables."""
    relative: float = 0.0
    absolute: float = 0.0
    max_relative: float = 0.0
    low: float = 0.0
    high: float = 0.0


@inlined
def published_steps(rules: Any, step_of_day: Lanes) -> Lanes:
    """For how many steps from now day-ahead prices are known."""
    return (1 + (step_of_day >= rules.publish_step)) * rules.steps_per_day - step_of_day


@inlined
def forecast(model: ForecastParameters, lead: int, sources: Records, now: Records) -> Lanes:
    """`sources` holds the series, draws, tables and steps per day. `now` holds where the current
    step lies in the flattened series and draws, and for how many steps prices are published."""
    series, draws, tables, steps_per_day = sources
    series_at, draws_at, published = now
    ahead = lead * series.shape[1]
    channels = draws.shape[2]
    if lead > model.reach:
        return 0.0
    known = published * model.is_published
    base_at = series_at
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
