"""What the observation holds, by the scenario key `observation`."""

from collections.abc import Sequence
from typing import NamedTuple

from mem_env.core.ledger import DAY_H, WEEK_H
from mem_env.core.observations import ObservationEntry
from mem_env.markets import Market


class Leads(NamedTuple):
    """The hours ahead at which each kind of quantity is observed."""

    traded_price: Sequence[float]
    """The price of the day-ahead market."""
    price: Sequence[float]
    supply: Sequence[float]
    """The profile of a source."""
    weather: Sequence[float]
    """All else that changes flows, demand included."""
    market: Sequence[float]
    """The prices of fuel and of reserve."""
    event: Sequence[float]
    nomination: Sequence[float]


_BASIC_PRICE = (0, 1, 2, 3, 4, 6, 8, 11, 18)
_BASIC = Leads(_BASIC_PRICE, _BASIC_PRICE, (0, 2, 6), (0, 2, 6), (0,), (0, 1, 2, 4), ())
_FULL_PRICE = (0, 1, 2, 3, 4, 6, 8, 10, 12, 15, 18, 21, 24)
_FULL = Leads(
    traded_price=_FULL_PRICE,
    price=_FULL_PRICE,
    supply=(0, 1, 3, 6, 9, 12, 18, 24),
    weather=(0, 2, 6, 12, 24),
    market=(0,),
    event=(0, 1, 2, 4, 6, 9, 12),
    nomination=(),
)


def default_leads(observation: str, market: Market | None) -> Leads:
    """With a day-ahead market, the full observation covers all of tomorrow from the gate."""
    if observation == "basic":
        return _BASIC
    if not (market and market.day_ahead):
        return _FULL
    midnight = 24 - market.day_ahead.gate_hour
    hourly = (*(lead for lead in _FULL_PRICE if lead < midnight), *range(midnight, midnight + 24))
    return _FULL._replace(
        traded_price=hourly,
        supply=(0, 1, *range(3, midnight + 24, 3)),
        market=(0, midnight + 12),
        nomination=hourly[1:],
    )


def clock_entries(observation: str) -> list[ObservationEntry]:
    """The time left has fixed scales, so that a policy can play episodes of any length."""
    entries = [
        ObservationEntry.between("clock.day_sin", "1", -1, 1),
        ObservationEntry.between("clock.day_cos", "1", -1, 1),
        ObservationEntry.between("clock.weekend", "1", 0, 1),
    ]
    if observation == "full":
        entries.append(ObservationEntry.between("clock.last_week_h", "h", 0, WEEK_H))
        entries.append(ObservationEntry.between("clock.last_day_h", "h", 0, DAY_H))
    return entries


def market_entries(observation: str, market: Market | None) -> list[ObservationEntry]:
    """What the full observation adds of the commitments, beside the nominations ahead."""
    if observation == "basic" or not (market and market.reserve):
        return []
    names = "reserve.today_kw", "reserve.tomorrow_kw"
    return [ObservationEntry.between(name, "kW", 0, market.reserve.max_kw) for name in names]


def forecast_name(series: str, lead_h: float) -> str:
    return f"forecast.{series}+{lead_h:g}h"


def nomination_name(lead_h: float) -> str:
    return f"market.nominated_kw+{lead_h:g}h"
