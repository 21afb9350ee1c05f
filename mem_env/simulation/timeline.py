"""A scenario's series on its time grid, and the episodes that fit on it."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mem_env.core.series_rules import StepTimes
from mem_env.errors import InputError, suggest
from mem_env.primitives import ChargingStation
from mem_env.scenario.data_checks import episode_problems, open_named, unit_problems
from mem_env.scenario.model import Scenario
from mem_env.scenario.problems import Problem, refuse
from mem_env.scenario.schema import MAX_STEPS, SPLITS
from mem_env.scenario.true_series import TrueSeries
from mem_env.simulation.arrivals import Arrivals
from mem_env.timeseries.resampling import OpenSeries

HISTORY = timedelta(days=60)
_UNITS = {
    "power": "kW",
    "energy": "kWh",
    "temperature": "°C",
    "share": "1",
    "irradiance": "kW/m²",
    "speed": "m/s",
    "carbon": "kg/kWh",
}


@dataclass(frozen=True)
class Episode:
    """The start and the key decide everything that no controller can change."""

    start: datetime
    key: int
    member: int = field(default=0, repr=False)
    """Its entry of `Site.members`, if the site has any."""


class Timeline:
    """`values` has a row per step and a column per series.

    It runs from some history before the first episode to a forecast horizon after the last.
    Past the end of the data the last day repeats, while derived series follow their rules.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        opened, spans, problems = self._open()
        problems += unit_problems(scenario.file, scenario.signals, opened)
        problems += episode_problems(scenario.file)
        if problems:
            raise refuse(scenario.source, problems)
        step = scenario.step
        day = scenario.steps_per_day
        first, last = scenario.span
        history = min([HISTORY // step, *((first - start) // step for start, _ in spans)])
        # A persistence forecast reads one day back, even where the data has none.
        self.first_real_row = max(day - history, 0)
        self.start = first - max(history, day) * step
        real_start = first - history * step
        rows = -((self.start - last) // step) + scenario.forecast_steps + 2
        self.values = np.zeros((rows, len(scenario.series_names)))
        for column, (series, (_, end)) in enumerate(zip(opened.values(), spans, strict=True)):
            count = min((end - real_start) // step, rows - self.first_real_row)
            real = series.on_grid(pd.Timestamp(real_start), pd.Timedelta(step), count)
            repeated = np.resize(real[-day:], rows - self.first_real_row - count)
            self.values[:, column] = np.r_[[real[0]] * self.first_real_row, real, repeated]
        quantities: list[str] = [series.quantity for series in opened.values()]
        self.arrivals = list(self._arrivals())
        quantities += self._derive()
        if scenario.demand_response:
            price = scenario.metered_grid.price
            if price.series:
                prices = price.scale * self.values[:, scenario.series_names.index(price.series)]
                self.values[:, -1] = scenario.demand_response.events(prices, day)
            quantities.append("share")
        self._measure(quantities)

    def _open(self) -> tuple[dict[str, OpenSeries], list[tuple[datetime, datetime]], list[Problem]]:
        scenario = self.scenario
        opened = {}
        spans = []
        problems = []
        first, last = map(pd.Timestamp, scenario.span)
        if (last - first) // scenario.step > MAX_STEPS:
            cause = f"they span more than the limit of {MAX_STEPS:,} steps. Shorten the ranges"
            raise refuse(scenario.source, [("episodes", cause)])
        for name in scenario.series_names:
            if name not in scenario.file.series:
                continue
            try:
                opened[name] = open_named(scenario.file, scenario.folder, name)
                start, end = opened[name].usable_span(first, last)
                spans.append((start.to_pydatetime(), end.to_pydatetime()))
            except InputError as error:
                problems.append((f"series.{name}", str(error)))
        return opened, spans, problems

    def _arrivals(self) -> Iterator[Arrivals]:
        """Those of each charging station."""
        scenario = self.scenario
        times = StepTimes(self.start, scenario.step, len(self.values), scenario.file.zone)
        for station in scenario.primitives_of(ChargingStation).values():
            try:
                yield Arrivals.of(station, times)
            except InputError as error:
                key = f"devices.{scenario.name_in_file(station.device)}.sessions"
                raise refuse(scenario.source, [(key, str(error))]) from None

    def _derive(self) -> list[str]:
        """Fill in the series that components derive. Returns their quantities."""
        scenario = self.scenario
        times = StepTimes(self.start, scenario.step, len(self.values), scenario.file.zone)
        quantities: list[str] = []
        for column, name in enumerate(scenario.series_names):
            if series := scenario.derived_series.get(name):
                try:
                    self.values[:, column] = series.values(times)
                except InputError as error:
                    key = f"devices.{scenario.name_in_file(name.partition('.')[0])}"
                    raise refuse(scenario.source, [(key, str(error))]) from None
                quantities.append(series.quantity)
        return quantities

    def _measure(self, quantities: list[str]) -> None:
        scenario = self.scenario
        sample = self.training_values()
        self.centres, self.scales = scaling_of(sample)
        self.magnitudes = abs(sample).mean(axis=0)
        self.units = [_UNITS.get(each, f"{scenario.currency}/kWh") for each in quantities]
        signed = np.isin(quantities, ("price", "temperature")) | (self.values.min(axis=0) < 0)
        is_share = np.isin(quantities, "share") & (self.values.max(axis=0) <= 1)
        self.lows = np.where(signed, -np.inf, 0.0)
        self.highs = np.where(is_share, 1.0, np.inf)

    def training_values(self) -> NDArray[np.float64]:
        """Scales come from these alone, so that they tell nothing of the test data."""
        ranges = getattr(self.scenario.episodes, self.default_split)
        return np.concatenate([self.values[self.row(a) : self.row(b)] for a, b in ranges])

    def truth(self) -> TrueSeries:
        """The series over the dates of all episodes."""
        scenario = self.scenario
        ranges = sorted(each for split in SPLITS for each in getattr(scenario.episodes, split))
        rows = np.concatenate([np.arange(*map(self.row, each)) for each in ranges])
        times = pd.Timestamp(self.start) + pd.Index(rows) * pd.Timedelta(scenario.step)
        series = dict(zip(scenario.series_names, self.values[rows].T, strict=True))
        return TrueSeries(scenario, pd.DatetimeIndex(times), series)

    @property
    def default_split(self) -> str:
        return next(split for split in SPLITS if getattr(self.scenario.episodes, split))

    def row(self, time: datetime) -> int:
        return (time - self.start) // self.scenario.step

    def starts(self, split: str) -> list[datetime]:
        scenario = self.scenario
        length = self.scenario.episodes.length
        if split not in SPLITS:
            raise InputError(f"There is no split {split!r}. {suggest(str(split), SPLITS)}")
        starts = [start for start, _ in scenario.episodes.spans(split, scenario.file.zone)]
        if not starts:
            cause = (
                f"holds no episode of {length / timedelta(hours=1):g} h. Give it a range that long"
            )
            raise refuse(scenario.source, [(f"episodes.{split}", cause)])
        return starts

    def episodes(self, split: str, seed: int = 0) -> list[Episode]:
        """The split's fixed episodes, ordered so that the first few already span its dates.

        Where sites are drawn, each date comes with each of them, and the first few span those too.
        Another `seed` keeps dates and sites, and draws other forecast errors, calls and outages.
        """
        scenario = self.scenario
        starts = self.starts(split)
        bits = len(starts).bit_length()
        halvings = (int(f"{index:0{bits}b}"[::-1], 2) for index in range(2**bits))
        order = dict.fromkeys(len(starts) * share >> bits for share in halvings)
        ends = dict(scenario.episodes.spans(split, scenario.file.zone))
        lengths = scenario.episode_lengths
        options = scenario.option_numbers.get(split, [0])
        episodes = []
        for turn in range(len(options)):
            for place, start in enumerate(starts[index] for index in order):
                row = (turn + place) % len(options)
                length = lengths.index((ends[start] - start) // scenario.step)
                member = options[row] * len(lengths) + length
                episodes.append(Episode(start, _key_of(start, seed, row), member))
        return episodes


def scaling_of(sample: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The centre and the scale of each column in the observation."""
    centres = sample.mean(axis=0)
    spread = np.maximum(2 * sample.std(axis=0), abs(sample - centres).max(axis=0) / 4)
    return centres, np.where(spread > 1e-12, spread, np.maximum(abs(centres), 1.0))


def _key_of(start: datetime, seed: int, row: int) -> int:
    text = start.isoformat() + (f" with seed {seed}" if seed else "")
    text += f" in row {row}" if row else ""
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) >> 1
