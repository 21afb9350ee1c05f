"""Charging sessions from a file, and what its earlier weeks let a planner expect."""

import math
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, model_validator

from mem_env.components.weekly import days_around, in_steps, wall_in_steps
from mem_env.core.fields import FileName, Table, WrongKeyError
from mem_env.core.series_rules import StepTimes
from mem_env.errors import InputError, InputWarning
from mem_env.primitives import Candidates, Sessions, SessionSource
from mem_env.timeseries.intervals import DAY, HOUR
from mem_env.timeseries.read_settings import ReadSettings, Where, parse_zone
from mem_env.timeseries.session_files import read_sessions

_WEEKS_REMEMBERED = 4
_ROWS_SHOWN = 5
# A longer one is a wrong unit, or a date such as 1970-01-01 that stands for none.
_LONGEST_STAY_H = 366 * 24
# Logs round their times to minutes, and their energy to about this.
_ROUNDING_KWH = 0.01


def _known_zone(name: str) -> str:
    parse_zone(name)
    return name


class SessionFile(Table):
    """A log with a row for each session. Columns with usual names are found by themselves."""

    file: FileName | Annotated[list[FileName], Field(min_length=1)]
    """A file, pattern, folder or zip archive, or a list of them."""
    arrival: str | None = None
    """The column with the time at which the car is plugged in."""
    departure: str | None = None
    """The column with the time at which it leaves."""
    duration: str | None = None
    """The column with the length of its stay, in place of `departure`."""
    duration_unit: Literal["h", "min", "s"] | None = None
    """That of a duration in plain numbers, where the file states none."""
    energy: str | None = None
    """The column with the energy that it asks for."""
    unit: Literal["Wh", "kWh", "MWh"] | None = None
    """That of the energy, where the file states none."""
    repair: bool = False
    """Leave out rows that are incomplete or end before they begin, and lower each energy to what
    the charger can give. Otherwise such rows are refused."""
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = None
    """The clock of times without an offset. Left out: the one that the file names, or else the
    site's."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Order of day, month and year in dates such as 01/02/2024."""
    decimal: Literal[".", ","] | None = None
    """Decimal mark, for numbers such as 1.234 that read both ways."""
    missing: tuple[float | str, ...] | None = None
    """Further marks for a missing time or energy, such as `["ongoing", -999]`."""
    where: Where | None = None
    """Keep only the rows with these cells, such as `{ site = "North" }`."""
    sheet: str | None = None
    """Sheet of an Excel workbook."""
    encoding: str | None = None
    """Code page of a text file that is not Unicode."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError(f'must be a table. Write it like {{ file = "{value}" }}')
        return value

    @model_validator(mode="after")
    def _check_end(self) -> Self:
        if self.departure and self.duration:
            raise WrongKeyError("duration", "stands in place of departure. Give one of the two")
        return self


class LoggedSessions(SessionSource):
    """A day is expected to be like the same weekday of the last weeks in which cars came."""

    log: SessionFile
    paths: list[Path]
    most_kw: float
    """What a car's battery can gain."""
    forecast_h: float
    expectation: SessionSource | None = None
    """Gives what is expected, in place of the earlier weeks."""

    def candidates(self, times: StepTimes) -> Candidates:
        rows, notes = self._read(times)
        for note in notes:
            warnings.warn(note, InputWarning, stacklevel=2)
        arrival, departure = (in_steps(rows[x].to_numpy(), times) for x in ("arrival", "departure"))
        sessions = Sessions(arrival, departure, rows.energy.to_numpy(), np.ones(len(rows)))
        sessions = sessions.take((departure > 0) & (arrival < times.count))
        count = len(sessions.weight)
        return Candidates(sessions, np.zeros((3, count)), np.zeros(count, np.uint64))

    def expected(self, times: StepTimes) -> Sessions:
        if self.expectation:
            return self.expectation.expected(times)
        rows = self._read(times)[0]
        arrival, departure = (_on_clock(rows[x], times) for x in ("arrival", "departure"))
        by_day = pd.Series(arrival).groupby(arrival // DAY).indices
        used_days = np.unique(arrival // DAY)
        # All of a model day must be over before a forecast can reach the day that it stands for.
        lag_days = 7 * math.ceil((self.forecast_h + 26) / 168)
        picks = [np.zeros((3, 0))]
        for day in days_around(times).tolist():
            models = _model_days(used_days, day - lag_days)
            for model in (model for model in models if model in by_day):
                shift = (day - model) * DAY
                picks.append(np.array(np.broadcast_arrays(by_day[model], shift, 1 / len(models))))
        chosen, shifts, weights = np.hstack(picks)
        index = chosen.astype(int)
        begins, ends = (wall_in_steps(each[index] + shifts, times) for each in (arrival, departure))
        return Sessions(begins, np.maximum(begins, ends), rows.energy.to_numpy()[index], weights)

    def _read(self, times: StepTimes) -> tuple[pd.DataFrame, list[str]]:
        keys = dict(self.log)
        settings = ReadSettings(**{x: keys[x] for x in keys.keys() & ReadSettings.model_fields})
        rows, notes = read_sessions(self.paths, keys, settings, times.zone)
        hours = (rows.departure - rows.arrival) / HOUR
        most = self.most_kw * hours
        is_void = ~((hours >= 0) & (hours <= _LONGEST_STAY_H) & (rows.energy >= 0))
        is_over = ~is_void & (rows.energy > most + _ROUNDING_KWH)
        faulty = rows[is_void | is_over]
        if len(faulty):
            shown = [self._fault(row) for row in faulty[:_ROWS_SHOWN].itertuples()]
            if not self.log.repair:
                more = [f"… and {len(faulty) - len(shown)} more rows."] * (len(faulty) > len(shown))
                advice = "Correct the file, or set repair = true to drop or lower such sessions."
                raise InputError("\n  ".join([*shown, *more, advice]))
            lost_kwh = (rows.energy - most)[is_over].sum()
            notes.append(
                f"{shown[0]} Of {len(rows)} sessions, {is_void.sum()} were left out, and "
                f"{is_over.sum()} were lowered by {lost_kwh:,.1f} kWh in all."
            )
        rows = rows.assign(energy=np.minimum(rows.energy, most))[~is_void & (hours > 0)]
        return rows.sort_values(["arrival", "departure", "energy"]), notes

    def _fault(self, row: Any) -> str:
        hours = (row.departure - row.arrival) / HOUR
        if math.isnan(hours + row.energy):
            return f"{row.place}: the session lacks its arrival, departure or energy."
        if hours < 0:
            return f"{row.place}: the session ends {-hours:.3g} h before it begins."
        if hours > _LONGEST_STAY_H:
            return f"{row.place}: the session lasts {hours / 24:.0f} days, which is over a year."
        if row.energy < 0:
            return f"{row.place}: the session asks for {row.energy:g} kWh, which is negative."
        return (
            f"{row.place}: the session asks for {row.energy:g} kWh, but in its {hours:.3g} h the "
            f"charger can give only {self.most_kw * hours:.4g} kWh."
        )


def _model_days(used_days: np.ndarray, last: int) -> list[int]:
    """The latest days up to `last` that have its weekday, and lie in no gap of the log.

    A gap is a week or more without a car, as far as that is known on the day `last`.
    """
    known = np.r_[used_days[used_days <= last], last + 1]
    days = np.arange(last, known[0] - 1, -7)
    before = known[np.searchsorted(known, days, "right") - 1]
    after = known[np.searchsorted(known, days)]
    return days[after - before <= 7][:_WEEKS_REMEMBERED].tolist()


def _on_clock(utc: pd.Series, times: StepTimes) -> np.ndarray:
    stamps = pd.to_datetime(utc.to_numpy(np.int64), unit="s", utc=True).tz_convert(times.zone)
    return stamps.tz_localize(None).as_unit("s").to_numpy().astype(np.int64)
