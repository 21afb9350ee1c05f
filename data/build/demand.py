"""Electricity demand from SimBench profiles and heat demand from BDEW standard profiles."""

import numpy as np
import pandas as pd
from repairs import lay_on
from sources import bdew_table, simbench_profiles
from synthesis import HOME_ZONE, lagged, noise, random_stream
from wheels import Wheels

# H0-A is left out: its winter load is several times its summer load, as with electric heating.
HOUSEHOLDS = ("H0-B", "H0-C", "H0-G", "H0-L")
DRAWS_PER_HOUSEHOLD = 15
# The middles of BDEW's ten temperature classes, °C.
CLASS_TEMPERATURES = np.arange(-17.5, 30, 5)


def household(wheels: Wheels, index: pd.DatetimeIndex, seed: str) -> pd.Series:
    """Return kW per home, 3,500 kWh a year.

    Single homes are spiky. Each day is therefore the mean of many draws from the same weekday
    within four weeks, each moved by up to 45 minutes.
    """
    profiles = simbench_profiles(wheels)
    random = random_stream(seed)
    day, days = pd.factorize(index.tz_convert(HOME_ZONE).normalize())
    total = pd.Series(0.0, index)
    for name in HOUSEHOLDS * DRAWS_PER_HOUSEHOLD:
        moved = pd.Series(np.roll(profiles[name], random.randint(-3, 4)), profiles.index)
        weeks_away = random.randint(-4, 5, len(days))[day]
        total += lay_on(moved.resample(index[1] - index[0]).mean(), index, HOME_ZONE, weeks_away)
    return total / total.mean() * 3500 / 8760


def power(
    wheels: Wheels, index: pd.DatetimeIndex, zone: str, shares: dict[str, float]
) -> pd.Series:
    """Return a mix of SimBench profiles, given each one's share of the annual energy."""
    mix = simbench_profiles(wheels)[list(shares)] @ pd.Series(shares)
    return lay_on(mix.resample(index[1] - index[0]).mean(), index, zone)


def heat(
    wheels: Wheels, outdoor: pd.Series, zone: str, shares: dict[str, float], seed: str
) -> pd.Series:
    """Return hourly heat demand with mean near 1, given each BDEW type's share of the energy."""
    felt = lagged(outdoor, 24)
    total = pd.Series(0.0, outdoor.index)
    for kind, share in shares.items():
        row = bdew_table(wheels, "sigmoid", kind).query("wind_impact == 0").iloc[0]
        a, b, c, d = (row[f"parameter_{letter}"] for letter in "abcd")
        demand = (a / (1 + (b / (felt - 40)) ** c) + d) * _time_factor(wheels, kind, felt, zone)
        total += share * demand / demand.mean()
    return total * noise(outdoor.index, seed, 0.03, 3)


def district_heat(
    wheels: Wheels, outdoor: pd.Series, zone: str, seed: str, swing: float
) -> pd.Series:
    """Return hourly MW, with the share `swing` of the daily swing of single buildings.

    The level is linear in temperature: BDEW's curve is flat in Nordic cold.
    """
    felt = lagged(outdoor, 24)
    level = 5.5 + 0.81 * (16 - felt).clip(lower=0)
    shape = sum(_time_factor(wheels, kind, felt, zone) for kind in ("MFH", "GHD")) / 2
    return level * (1 + swing * (shape - 1)) * noise(outdoor.index, seed, 0.025, 3)


def _time_factor(wheels: Wheels, kind: str, felt: pd.Series, zone: str) -> np.ndarray:
    """Return hour factor × weekday factor (mean 1), interpolated between temperature classes."""
    clock = pd.DatetimeIndex(felt.index).tz_convert(zone)
    # Wednesday's hours (homes have only day 0) serve all week: in the business tables some
    # Mondays look like Sundays, and some Sundays like Mondays.
    rows = bdew_table(wheels, "hour", kind).query("weekday in (0, 3)").sort_values("hour_of_day")
    by_class = 24 * rows.filter(like="temp_intervall").to_numpy()[clock.hour]
    hourly = [np.interp(t, CLASS_TEMPERATURES, row) for t, row in zip(felt, by_class, strict=True)]
    weekdays = bdew_table(wheels, "weekday", kind)["wochentagsfaktor"].to_numpy()
    return np.array(hourly) * weekdays[clock.day_of_week]
