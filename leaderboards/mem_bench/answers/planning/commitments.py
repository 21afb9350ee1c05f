"""The bids that stand, read from files, and the bids that a plan makes."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from mem_bench.answers.labels import local_times
from mem_bench.answers.sources import SeriesLike, as_keys, open_given
from mem_env import InputError, Scenario, View
from mem_env.timeseries.resampling import OpenSeries

NOMINATION = "nomination [kW]"
OFFER = "reserve offer [kW]"


def _steps_per_bid(scenario: Scenario) -> int:
    bids = sum(name.startswith("nomination.") for name in scenario.actions.names)
    return scenario.steps_per_day // bids


def _read(scenario: Scenario, given: SeriesLike) -> dict[str, OpenSeries]:
    """The columns of an earlier plan's bids, or else a single one of nominations."""
    keys = {"timezone": scenario.file.timezone} | as_keys(given)
    unit = "kW" if "data" in keys else None
    found = {}
    for column in () if "column" in keys else (NOMINATION, OFFER):
        with suppress(InputError):
            found[column] = open_given("commitments", keys | {"column": column}, unit)
    found = found or {NOMINATION: open_given("commitments", keys, unit)}
    for series in found.values():
        if series.quantity != "power":
            raise InputError(f"commitments: {series.label}: must be a power or an energy.")
    return found


def standing(
    scenario: Scenario, view: View, given: Sequence[SeriesLike]
) -> tuple[dict[str, float], list[str]]:
    """The simulator's entries for today's and tomorrow's commitments, and what was assumed."""
    market = scenario.day_ahead
    if market is None:
        if given:
            raise InputError(f"{scenario.source}: has no day-ahead market, and so no commitments.")
        return {}, []
    block = _steps_per_bid(scenario)
    interval = pd.Timedelta(block * scenario.step)
    midnight = view.time - int(view.step_of_day) * scenario.step
    per_day = scenario.steps_per_day // block
    days = 1 + (view.step_of_day > scenario.steps_in(market.gate_hour))
    numbers = range(view.step_of_day // block, days * per_day)
    table = pd.DataFrame(np.nan, numbers, [NOMINATION, OFFER])
    for column, series in (item for each in given for item in _read(scenario, each).items()):
        for start, end in series.stretches():
            for number in numbers:
                begins = max(midnight + number * interval, view.time)
                length = midnight + (number + 1) * interval - begins
                if start <= begins and begins + length <= end:
                    table.loc[number, column] = series.on_grid(begins, length, 1)[0]
    if given and table.isna().all(axis=None):
        local = view.time.tz_convert(scenario.file.zone)
        raise InputError(f"commitments: none holds for the time from {local:%Y-%m-%d %H:%M} on.")
    slots = {f"nominations.h{n}": kw for n, kw in table[NOMINATION].dropna().items()}
    notes = []
    if len(lacking := table.index[table[NOMINATION].isna()]):
        first = max(midnight + lacking[0] * interval, view.time).tz_convert(scenario.file.zone)
        notes.append(
            f"No standing nomination was given for {len(lacking) * block * scenario.step_h:g} h "
            f"from {first:%d %b %H:%M}. The plan assumes the import that the forecasts imply."
        )
    for day, name in enumerate(("today", "tomorrow")[:days] if scenario.reserve else ()):
        offer = table[OFFER][table.index // per_day == day].max()
        if np.isnan(offer):
            notes.append(f"No reserve offer was given for {name}. The plan assumes the default.")
        else:
            slots[f"reserve.{name}_kw"] = offer
    return slots, notes


def bids_made(view: View, now: pd.Timestamp) -> pd.DataFrame:
    """Tomorrow's, from the `view` at `now` that follows the gate."""
    scenario = view.scenario
    day = scenario.steps_per_day
    ahead = int(-view.step_of_day % day)
    columns = {NOMINATION: view.nominated_kw[ahead : ahead + day]}
    if scenario.reserve:
        columns[OFFER] = view.offered_kw[ahead : ahead + day]
    table = pd.DataFrame(columns, local_times(scenario, now + ahead * scenario.step, day))
    return table.iloc[:: _steps_per_bid(scenario)]
