"""Checks that a scenario's dates, units and currency fit its data."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import timedelta

from mem_env.core.fields import Signal
from mem_env.scenario.problems import Problem
from mem_env.scenario.schema import SPLITS, ScenarioFile
from mem_env.timeseries.grid import OpenSeries

_QUANTITY_BY_ENDING = {
    "_kw": "power",
    "_c": "temperature",
    "price": "price",
    "fee": "price",
    "_kw_per_m2": "irradiance",
    "_kg_per_kwh": "carbon",
}


def quantity_of(key: str) -> str:
    """What a key that takes a series holds."""
    endings = _QUANTITY_BY_ENDING.items()
    return next((kind for ending, kind in endings if key.endswith(ending)), "share")


def episode_problems(file: ScenarioFile) -> Iterator[Problem]:
    length, longest = file.episodes.length, timedelta(0)
    for split in SPLITS:
        for start, end in getattr(file.episodes, split):
            longest = max(longest, end - start)
            since_midnight = start.timestamp() + file.utc_offset_h * 3600
            if since_midnight % file.step.total_seconds():
                cause = f"{start:%Y-%m-%d %H:%M} UTC is not the start of a step in standard time"
                yield f"episodes.{split}", cause
    if length > longest:
        hours = f"{length / timedelta(hours=1):g} h"
        yield "episodes.length", f"no range is as long as {hours}. Shorten it, or widen a range"


def unit_problems(
    file: ScenarioFile, signals: Iterable[tuple[str, Signal]], opened: Mapping[str, OpenSeries]
) -> Iterator[Problem]:
    for key, signal in signals:
        if (series := opened.get(str(signal.series))) is None:
            continue
        needed = quantity_of(key)
        # A plain factor may shape anything: { series = "shape", scale = 1200 }.
        if series.quantity not in (needed, "share"):
            cause = f"needs a {needed}, but {signal.series!r} is a {series.quantity}"
            yield key, f"{cause}. Check the name and the series' unit"
        if series.currency not in (None, file.currency):
            cause = f"is in {series.currency}, but currency is {file.currency}"
            if file.series[str(signal.series)].scale == 1:
                yield f"series.{signal.series}", f"{cause}. Change that, or give a rate as scale"
    for name, model in file.forecasts.items():
        truth, own = opened.get(name), opened.get(model.series or "")
        if truth and own and truth.quantity != own.quantity:
            yield f"forecasts.{name}.series", f"is a {own.quantity}, but must be a {truth.quantity}"
