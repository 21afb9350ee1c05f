"""Series that we make up. Weather enters only through its present and past values."""

import zlib

import numpy as np
import pandas as pd
from scipy.signal import lfilter

HOME_ZONE = "Europe/Berlin"
MARKET_ZONE = "Etc/GMT-1"  # UTC+1: these names carry the opposite sign
# EUR/MWh by month: round figures with the broad course of the wholesale market, plus 15.
GAS_PRICES = {
    2023: (80, 70, 60, 55, 45, 45, 45, 50, 50, 60, 60, 50),
    2024: (45, 40, 40, 45, 45, 50, 50, 55, 50, 55, 60, 60),
}


def random_stream(seed: str) -> np.random.RandomState:
    """Return a named stream. NumPy keeps RandomState's numbers the same across its versions."""
    return np.random.RandomState(zlib.crc32(seed.encode()))


def noise(index: pd.Index, seed: str, deviation: float, memory_h: float) -> pd.Series:
    """Return a factor near 1 whose logarithm is first-order autoregressive."""
    kept = np.exp(-((index[1] - index[0]) / pd.Timedelta(hours=memory_h)))
    shocks = random_stream(seed).normal(0, deviation * np.sqrt(1 - kept**2), len(index))
    return pd.Series(np.exp(lfilter([1], [1, -kept], shocks)), index)


def lagged(series: pd.Series, half_life_h: float) -> pd.Series:
    """Return what a thermal mass feels of the series: an exponential mean of its past."""
    step = series.index[1] - series.index[0]
    return series.ewm(halflife=pd.Timedelta(hours=half_life_h) / step).mean()


def hot_water(index: pd.DatetimeIndex, seed: str) -> pd.Series:
    """Return kW per home, 2,200 kWh a year: morning and evening peaks, later at weekends."""
    hour, weekend = _home_clock(index)
    morning = np.where(weekend, 1.6 * _bell(hour, 9.5, 1.7), 2.2 * _bell(hour, 7.25, 1))
    day = 0.15 + morning + 0.7 * _bell(hour, 13, 3) + 1.5 * _bell(hour, 20, 2)
    demand = day * (1 + 0.15 * _winter(index)) * noise(index, seed, 0.12, 1)
    return demand / demand.mean() * 2200 / 8760


def occupancy(index: pd.DatetimeIndex, seed: str) -> pd.Series:
    """Return the share of homes with someone in."""
    hour, weekend = _home_clock(index)
    at_work = np.interp(hour, [6, 9, 15, 19, 23], [0, 0.55, 0.5, 0.12, 0])
    at_leisure = np.interp(hour, [8, 12, 16, 19, 24], [0, 0.3, 0.3, 0.18, 0])
    away = 0.03 + np.where(weekend, at_leisure, at_work)
    return (1 - away * noise(index, seed, 0.08, 6)).clip(0, 1)


def home_cooling(weather: pd.DataFrame) -> pd.Series:
    """Return kW of cold per home. Nobody cools until the last few days have been mild."""
    felt = lagged(weather["outdoor"] + 0.006 * weather["irradiance"], 2)
    in_season = ((lagged(weather["outdoor"], 48) - 13) / 3).clip(0, 1)
    return 0.11 * (felt - 22).clip(lower=0) * in_season


def building_cooling(weather: pd.DataFrame, power: pd.Series, seed: str) -> pd.Series:
    """Return cooling in arbitrary units: weather and internal gains, above a base for equipment."""
    activity = power / power.max()
    felt = lagged(weather["outdoor"] + 0.004 * weather["irradiance"], 1) + 5 * activity
    demand = (1 + (felt - 17).clip(lower=0)) * (0.4 + 0.6 * activity)
    return demand * noise(weather.index, seed, 0.04, 3)


def european_carbon(weather: pd.DataFrame, seed: str, base: float) -> pd.Series:
    """Return g/kWh, falling from `base` with sun and wind and rising in winter."""
    displaced = 0.55 * lagged(weather["pv"], 0.5) + 0.6 * lagged(weather["wind"], 4)
    season = 1 + 0.08 * _winter(pd.DatetimeIndex(weather.index))
    return base * season * noise(weather.index, seed, 0.06, 12) * np.exp(-1.3 * displaced)


def reserve_price(index: pd.DatetimeIndex, seed: str) -> pd.Series:
    """Return EUR/MW/h, one value a market day, drawn without regard to any other series."""
    day = index.tz_convert(MARKET_ZONE).normalize()
    daily = 18 * noise(day.unique(), seed, 0.17, 7 * 24)
    return daily.reindex(day).set_axis(index)


def gas_price(index: pd.DatetimeIndex) -> pd.Series:
    """Return EUR/MWh, changing at the start of each UTC month."""
    return pd.Series([GAS_PRICES[time.year][time.month - 1] for time in index], index, dtype=float)


def reserve_calls(hourly_mw: pd.Series, threshold_mw: float, full_mw: float) -> pd.Series:
    """Return the share of reserve called: one hour above the threshold, then two hours of rest."""
    shares = np.zeros(len(hourly_mw))
    rested_at = 0
    for hour in np.flatnonzero(hourly_mw > threshold_mw).tolist():
        if hour >= rested_at:
            shares[hour] = min(1, hourly_mw.iloc[hour] / full_mw)
            rested_at = hour + 3
    return pd.Series(shares, hourly_mw.index)


def _home_clock(index: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """Return the wall-clock hour at the middle of each interval, and whether it is a weekend."""
    clock = (index + (index[1] - index[0]) / 2).tz_convert(HOME_ZONE)
    return np.asarray(clock.hour + clock.minute / 60), np.asarray(clock.day_of_week >= 5)


def _bell(hour: np.ndarray, centre: float, width: float) -> np.ndarray:
    distance = (hour - centre + 12) % 24 - 12
    return np.exp(-0.5 * (distance / width) ** 2)


def _winter(index: pd.DatetimeIndex) -> np.ndarray:
    """Return 1 at the end of January and −1 half a year later."""
    return np.cos(2 * np.pi * (index.day_of_year.to_numpy() - 30) / 365)
