"""`mem_bench.fit`."""

from os import PathLike
from typing import Any

import pandas as pd

from mem_bench.answers.fitting.from_demand import fit_demand
from mem_bench.answers.fitting.from_logs import fit_logs
from mem_bench.answers.fitting.logs import lay_out
from mem_bench.answers.fitting.result import Fit
from mem_bench.answers.sources import SeriesLike, as_keys, open_given
from mem_env import InputError
from mem_env.timeseries.resampling import OpenSeries

_QUANTITIES = {
    "indoor": ("temperature", "degC"),
    "outdoor": ("temperature", "degC"),
    "heat": ("power", "kW"),
    "irradiance": ("irradiance", "W/m2"),
}


def _open(name: str, given: SeriesLike, log: Any, timezone: str | None) -> OpenSeries:
    keys = {"column": given} if isinstance(given, str) and log is not None else as_keys(given)
    if not keys.keys() & {"file", "data"} and log is not None:
        keys |= as_keys(log)
    if timezone:
        keys.setdefault("timezone", timezone)
    quantity, unit = _QUANTITIES[name]
    # A file's bare numbers could be kW, W or kWh. Degrees that are not °C are noticed later.
    is_plain = "data" in keys or quantity == "temperature"
    series = open_given(name, keys, unit if is_plain else None)
    if series.quantity != quantity:
        raise InputError(
            f"{name}: {series.label}: holds a {series.quantity}, but must be in a unit such as "
            f"{unit}. Choose another column."
        )
    return series


def fit(
    log: str | PathLike[str] | pd.DataFrame | None = None,
    *,
    outdoor: SeriesLike,
    indoor: SeriesLike | None = None,
    heat: SeriesLike | None = None,
    irradiance: SeriesLike | None = None,
    timezone: str | None = None,
    yearly_kwh: float | None = None,
    indoor_c: float = 20.0,
    floor_area_m2: float | None = None,
    progress: bool = True,
) -> Fit:
    """Find a building's resistance, capacitance and solar aperture.

    Each series is a column of `log`, a pandas Series with a time zone, or a dictionary with the
    keys of an entry of `[series]`. Pandas data that state no unit are in °C, kW and W/m².

    Args:
        log: A file or a DataFrame with the logs.
        outdoor: The outdoor temperature. With `yearly_kwh`, a year of it.
        indoor: The indoor temperature.
        heat: The heat that was delivered to the rooms, with cooling negative.
        irradiance: The sun, on any fixed plane. Without it the aperture stays unknown.
        timezone: The zone of the logs' clock, where they state none.
        yearly_kwh: A year's space heat, for a rough estimate in place of `indoor` and `heat`.
        indoor_c: The mean indoor temperature while that was used.
        floor_area_m2: The heated area, from which that estimate assumes a capacitance.
        progress: Show a progress bar.

    Returns:
        A result with `keys` for the site's file, a `table` with intervals, the `error_c` on days
        that were not fitted, and `write(folder)` for a page.

    Raises:
        InputError: A series cannot be read, or they share too few days.
    """
    if yearly_kwh is not None:
        if any(each is not None for each in (indoor, heat, irradiance)):
            raise InputError("Give either the yearly demand or logs of indoor and heat, not both.")
        weather = _open("outdoor", outdoor, log, timezone)
        return fit_demand(yearly_kwh, weather, indoor_c, floor_area_m2)
    if indoor is None or heat is None:
        raise InputError("Name the columns indoor and heat, or give the yearly demand.")
    given = {"indoor": indoor, "outdoor": outdoor, "heat": heat, "irradiance": irradiance}
    series = {name: _open(name, x, log, timezone) for name, x in given.items() if x is not None}
    return fit_logs(lay_out(series), progress)
