"""Repairs of time stamps and gaps, and the move of a profile to another year."""

import numpy as np
import pandas as pd


def parse_mixed_dates(text: pd.Series) -> pd.DatetimeIndex:
    """Read UTC stamps that are either ISO or day first; anything else becomes NaT."""
    iso = pd.to_datetime(text, format="%Y-%m-%d %H:%M:%S", errors="coerce", utc=True)
    day_first = pd.to_datetime(text, format="%d/%m/%Y %H:%M", errors="coerce", utc=True)
    return pd.DatetimeIndex(iso.fillna(day_first))


def drop_repeats(series: pd.Series) -> pd.Series:
    """Sort, and keep one row per stamp. Rows without a stamp go; repeats must agree."""
    by_stamp = series.groupby(level=0)
    differing = by_stamp.nunique() > 1
    if differing.any():
        raise ValueError(f"{differing.idxmax()} is listed with different values")
    return by_stamp.first()


def fill_gaps(series: pd.Series, index: pd.DatetimeIndex, longest: pd.Timedelta) -> pd.Series:
    """Return the series on `index`, interpolated where known values are at most `longest` apart."""
    known = series.dropna()
    missing = index[~index.isin(known.index)]
    stamps = known.index.to_series()
    span = stamps.reindex(missing, method="bfill") - stamps.reindex(missing, method="ffill")
    unfillable = ~(span <= longest)
    if unfillable.any():
        raise ValueError(f"the gap at {unfillable.idxmax()} is open or longer than {longest}")
    return known.reindex(known.index.union(missing)).interpolate("time").reindex(index)


def from_wall_clock(table: pd.DataFrame, index: pd.DatetimeIndex, zone: str) -> pd.DataFrame:
    """Put a table of 24 wall-clock hours a day on a UTC index.

    The hour that spring skips is dropped, the one that autumn repeats is used twice, and the
    last row holds past the table's end.
    """
    clock = index.tz_convert(zone).tz_localize(None)
    return table.iloc[table.index.get_indexer(clock, method="ffill")].set_axis(index)


def ends_to_starts(table: pd.DataFrame) -> pd.DataFrame:
    """Restamp rows from the end of their interval to its start; the last row is repeated."""
    return table.shift(-1).ffill(limit=1)


def lay_on(
    profile: pd.Series, index: pd.DatetimeIndex, zone: str, weeks_away: np.ndarray | int = 0
) -> pd.Series:
    """Lay one calendar year of wall-clock values on `index`, keeping weekday and time of day.

    Each day comes from the nearest date with its weekday, moved by `weeks_away`. A date outside
    the profile's year wraps round by 52 weeks.
    """
    first = profile.index[0]
    last = profile.index[-1]
    clock = index.tz_convert(zone).tz_localize(None)
    same_date = clock.day_of_year.to_numpy() - 1
    slip = (clock.day_of_week.to_numpy() - first.day_of_week - same_date + 3) % 7 - 3
    day = same_date + slip + 7 * weeks_away
    day += 364 * (day < 0) - 364 * (day >= last.day_of_year)
    source = first + pd.to_timedelta(day, unit="D") + (clock - clock.normalize())
    return profile.loc[source].set_axis(index)
