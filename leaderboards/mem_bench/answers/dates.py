"""The dates that are played, and how what they cost is scaled to a year."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mem_bench.answers.page import listed
from mem_bench.answers.site_files import Time, on_step, open_quietly, parse_time, used_series
from mem_bench.answers.sources import Span, coverage, shared_spans
from mem_bench.execution.cases import Case
from mem_env import InputError
from mem_env.core.series_rules import StepTimes
from mem_env.primitives import PeakCost, Signal
from mem_env.scenario.loading import Tables
from mem_env.simulation.site import Site

Array = NDArray[Any]
DAY = pd.Timedelta(days=1)
_YEAR = 365 * DAY
# Less of a month than this does not show its weather.
_SEEN_DAYS = 3


@dataclass(frozen=True)
class Dates:
    """`spans` are the first episodes of a site's `split`, in their order."""

    spans: Sequence[Span]
    zone: tzinfo
    split: str = "test"
    notes: Sequence[str] = ()

    @property
    def days(self) -> float:
        return sum((end - start) / DAY for start, end in self.spans)

    @property
    def year_days(self) -> float:
        """A whole leap year counts as a year too."""
        return 366 if len(self.spans) == 1 and self.days == 366 else 365

    @property
    def per_year(self) -> float:
        return self.year_days / self.days

    @property
    def is_scaled_up(self) -> bool:
        return self.per_year > 1

    def text(self) -> str:
        first = min(start for start, _ in self.spans).tz_convert(self.zone)
        last = (max(end for _, end in self.spans) - pd.Timedelta(1, "s")).tz_convert(self.zone)
        count = f"{round(self.days, 1):g} day{'s' * (self.days != 1)}"
        ends = [f"{each.day} {each:%b %Y}" for each in (first, last)]
        if len(self.spans) > 1:
            return f"{count} between {ends[0]} and {ends[1]}"
        return f"{count} ({' to '.join(dict.fromkeys(ends))})"

    def cautions(self) -> list[str]:
        """What a reader must know of a yearly figure from these dates."""
        hours = [pd.date_range(*span, freq="h", inclusive="left") for span in self.spans]
        months = pd.Series(np.concatenate([x.tz_convert(self.zone).month_name() for x in hours]))
        counts = months.value_counts(sort=False)
        seen = list(counts.index[counts >= min(24 * _SEEN_DAYS, counts.max())])
        if not self.is_scaled_up or len(seen) == 12:
            return [*self.notes]
        which = f"only {listed(seen)}" if len(seen) <= 4 else f"{len(seen)} of the twelve months"
        caution = (
            f"The data cover {which}. The yearly figures take the rest of the year to be alike. "
            "Where sun, heating or prices change with the seasons, they can be far off, by more "
            "than any range given here. Use a whole year of data before investing."
        )
        return [caution, *self.notes]


def _last_year(first: pd.Timestamp, end: pd.Timestamp, tables: Tables) -> Span:
    """Twelve calendar months if the data hold them, so that no bill is cut in two."""
    month = end.tz_convert(tables.file.zone).tz_localize(None).normalize().replace(day=1)
    start, last = (
        on_step(parse_time("end", each, tables), tables)
        for each in (month - pd.DateOffset(years=1), month)
    )
    return (start, last) if start >= first else (max(end - _YEAR, first), end)


def choose_dates(sites: Sequence[Tables], start: Time | None, end: Time | None) -> Dates:
    """By default the last year that all `sites` have data for, or as much as there is."""
    tables = sites[0]
    zone = tables.file.zone
    # A variant may give a series another file.
    uses = {(x, repr(each.file.series[x])): each for each in sites for x in used_series(each)}
    series = {key: open_quietly(each, key[0]) for key, each in uses.items()}
    named = {name: each for (name, _), each in series.items()}
    first = None if start is None else parse_time("start", start, tables)
    last = None if end is None else parse_time("end", end, tables)
    if first and last and last <= first:
        raise InputError(f"end: {end} must come after start, {start}.")
    if any(each.start is not None for each in series.values()):
        spans = shared_spans(series.values())
    else:
        # Constants and typical years fit any dates.
        year = tables.file.episodes.span[0].astimezone(zone).year
        begins = first or (last - _YEAR if last else parse_time("start", f"{year}-01-01", tables))
        later = begins.tz_convert(zone) + pd.DateOffset(years=1)
        spans = [(begins, last or later.tz_convert("UTC"))]
    spans = [(max(a, first or a), min(b, last or b)) for a, b in spans]
    spans = [(on_step(a, tables, is_later=True), on_step(b, tables)) for a, b in spans]
    if not (spans := [(a, b) for a, b in spans if a < b]):
        asked = " on the dates asked for" if first or last else ""
        raise InputError(
            f"{tables.source}: its series share no time{asked}. It has {coverage(named)}. Supply "
            "data for the same dates, or give a whole year of weather typical_year = true."
        )
    a, b = max(reversed(spans), key=lambda span: min(span[1] - span[0], _YEAR))
    notes = []
    if len(spans) > 1 and b - a < _YEAR:
        lost = sum((y - x) / DAY for x, y in spans) - (b - a) / DAY
        gappy = [name for name, x in named.items() if x.start and len(x.stretches()) > 1]
        notes.append(
            f"Long gaps in {listed(gappy)} cut off {lost:.0f} more days of data. Fill them, or "
            "raise that series' max_gap_h."
        )
    elif first and last and b - a < last - first - DAY:
        notes.append(f"The data cover only a part of the dates asked for: {coverage(named)}.")
    if b - a >= _YEAR and not (first and last):
        a, b = (a, min(b, a + pd.DateOffset(years=1))) if first else _last_year(a, b, tables)
    elif b - a > DAY and not (first and last) and (b - a) % DAY < DAY * 23 / 24:
        # Part of a day would weigh its hours too heavily. A change of the clocks leaves 23 h.
        b -= (b - a) % DAY
    return Dates([(a, b)], zone, notes=notes)


def dates_of(case: Case, episodes: int) -> Dates:
    """Those of the first `episodes` of a benchmark's `case`."""
    if episodes < 1:
        raise InputError(f"episodes must be 1 or more, not {episodes}.")
    scenario = case.site.scenario
    if scenario.episodes_differ:
        raise InputError(
            f"{scenario.name}: its episodes differ in length or site. Size it on dates: "
            "name it as SITE, without --episodes, --length or --split."
        )
    length = scenario.episode_steps * scenario.step
    starts = [pd.Timestamp(episode.start) for episode in case.episodes[:episodes]]
    spans = [(start, start + length) for start in starts]
    return Dates(spans, scenario.file.zone, case.recipe.split)


def values_of(site: Site, signal: Signal, span: Span) -> Array:
    """Its true values in each step of `span`."""
    timeline = site.timeline
    rows = timeline.values[timeline.row(span[0]) : timeline.row(span[1])]
    series = dict(zip(site.scenario.series_names, rows.T, strict=True))
    return np.broadcast_to(signal.evaluate(series), len(rows))


def _period_starts(site: Site, term: PeakCost, span: Span) -> Array:
    """The steps at which its billing periods begin, from before `span` to over a year after."""
    scenario = site.scenario
    year = 366 * scenario.steps_per_day
    steps = (span[1] - span[0]) // scenario.step
    if derived := scenario.derived_series.get(str(term.resets.series)):
        start = span[0] - year * scenario.step
        times = StepTimes(start, scenario.step, 3 * year + steps, scenario.file.zone)
        return np.flatnonzero(term.resets.scale * derived.values(times) > 0.5) - float(year)
    known = np.flatnonzero(values_of(site, term.resets, span) > 0.5).astype(float)
    usual = 365 * scenario.steps_per_day / (12 if term.resets.series else 1)
    usual = max(usual, steps) if not len(known) else usual
    if len(known) > 1:
        usual = float(np.median(np.diff(known)))
    known = known if len(known) else np.zeros(1)
    before = known[0] - max(usual, known[0])
    after = max(known[-1] + usual, steps) + usual * np.arange(math.ceil(year / usual) + 1)
    return np.r_[before, known, after]


@dataclass(frozen=True)
class Billing:
    """A peak charge on some dates. Each list has an array of steps for each span."""

    periods: list[NDArray[np.int64]]
    """The number of each step's billing period."""
    weights: list[Array]
    """By which a step's charge counts in a year."""
    per_year: int
    is_whole: bool
    """No billing period is played in part."""


def billing_of(site: Site, term: PeakCost, dates: Dates) -> Billing:
    """A period is charged in full however little of it is played, so time must not scale that.

    A year's charge is the number of its periods × their mean charge, in which each period counts
    by the share of it that was played.
    """
    scenario = site.scenario
    periods = []
    shares = []
    total = 0.0
    for span in dates.spans:
        starts = _period_starts(site, term, span)
        steps = np.arange((span[1] - span[0]) // scenario.step)
        numbers = np.searchsorted(starts, steps, side="right") - 1
        played = np.bincount(numbers, minlength=len(starts) - 1) / np.diff(starts)
        periods.append(numbers - numbers[0])
        shares.append(played[numbers])
        total += played.sum()
    ahead = starts[numbers[0] :] - starts[numbers[0]]
    per_year = int((ahead < (dates.year_days - 0.5) * scenario.steps_per_day).sum())
    is_whole = all(each.min() > 0.99 for each in shares)
    return Billing(periods, [each * per_year / total for each in shares], per_year, is_whole)
