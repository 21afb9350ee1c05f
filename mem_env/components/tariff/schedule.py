"""Times of the year, week and day on the site's clock, and series that follow them."""

import calendar
import math
import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, WithJsonSchema

from mem_env.components.weekly import to_days
from mem_env.core.fields import Table
from mem_env.core.series_rules import SeriesRule, StepTimes

DAY_MINUTES = 1440
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
# A holiday is a kind of day of its own, after the seven of the week.
HOLIDAY = 7
_DAYS = {name[:3].title(): [number] for number, name in enumerate(_WEEKDAYS)}
_DAYS |= {"weekends": [5, 6, HOLIDAY], "holidays": [HOLIDAY]}
_ORDINALS = ("first", "second", "third", "fourth", "last")
_MOVABLE = re.compile(rf"({'|'.join(_ORDINALS)}) ({'|'.join(_WEEKDAYS)}) of ({'|'.join(_MONTHS)})")
# Every zone's offset is a multiple of this.
_ZONE_MINUTES = 15


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _day_names(given: Any) -> list[str]:
    """Days of the week are written as anywhere else, such as "Mon-Fri"."""
    names = []
    for each in (part for text in as_list(given) for part in str(text).lower().split(",")):
        if (plural := each.strip().removesuffix("s") + "s") in ("weekends", "holidays"):
            names.append(plural)
        else:
            names += ["holidays"] * (each.strip() == "daily") + to_days(each)
    return names


def _minute(value: Any) -> int:
    if isinstance(value, time):
        value = f"{value:%H:%M}"
    if isinstance(value, str) and (found := re.fullmatch(r"(\d\d?):([0-5]\d)", value.strip())):
        value = int(found[1]) + int(found[2]) / 60
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (is_number and 0 <= value <= 24 and abs(60 * value - round(60 * value)) < 1e-6):
        raise ValueError(f'{value!r} is no time of day. Give an hour from 0 to 24, or "08:30"')
    return round(60 * value)


def _as_hour_ranges(value: Any) -> Any:
    given = as_list(value)
    ranges = given if given and isinstance(given[0], list | tuple) else [given]
    if not all(isinstance(each, list | tuple) and len(each) == 2 for each in ranges):
        raise ValueError("give a start and an end, like [16, 21], or a list of such pairs")
    minutes = [(_minute(start), _minute(end)) for start, end in ranges]
    if any(start == end or start - end == DAY_MINUTES for start, end in minutes):
        raise ValueError("a range ends where it starts. For the whole day, leave out hours")
    return [(start / 60, end / 60) for start, end in minutes]


def _holiday(value: Any) -> str:
    is_date = isinstance(value, date) and not isinstance(value, datetime)
    text = value.isoformat() if is_date else " ".join(str(value).lower().split())
    if _MOVABLE.fullmatch(text):
        return text
    try:
        if re.fullmatch(r"(\d{4}-)?\d\d-\d\d", text):
            date.fromisoformat(f"2000-{text}"[-10:])
            return text
    except ValueError:
        pass
    forms = '2024-07-04, "12-25" for every year, or "last Monday of May"'
    raise ValueError(f"{str(value)!r} is no holiday. Write it like {forms}")


def one_or_list_of(item: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [item, {"type": "array", "items": item}]})


Months = Annotated[
    list[Annotated[int, Field(ge=1, le=12)]],
    Field(min_length=1),
    BeforeValidator(as_list),
    one_or_list_of({"type": "integer", "minimum": 1, "maximum": 12}),
]
Days = Annotated[
    list[str],
    Field(min_length=1),
    BeforeValidator(_day_names),
    one_or_list_of({"type": "string"}),
]
Hours = Annotated[
    list[tuple[float, float]], BeforeValidator(_as_hour_ranges), WithJsonSchema({"type": "array"})
]
Holiday = Annotated[str, BeforeValidator(_holiday)]


class When(Table):
    """Times on the site's clock. A key that is left out does not narrow them."""

    months: Months | None = None
    """From 1 to 12, as in `[6, 7, 8]`."""
    days: Days | None = None
    """`"weekdays"`, `"weekends"`, `"holidays"`, or days such as `"Mon-Sat"`. A holiday counts
    among the weekends, and as no day of the week."""
    hours: Hours | None = None
    """From and until, as in `[16, 21]`, `["08:30", "12:00"]` or `[22, 6]`, or a list of such."""

    def mask(self) -> NDArray[np.bool_]:
        """Indexed by month, kind of day and minute."""
        months = np.isin(np.arange(1, 13), self.months or range(1, 13))
        days = np.isin(np.arange(HOLIDAY + 1), [n for x in self.days or _DAYS for n in _DAYS[x]])
        minutes = np.zeros(DAY_MINUTES, bool)
        for start, end in self.hours or [(0, 24)]:
            first = round(60 * start)
            length = (round(60 * end) - first) % DAY_MINUTES or DAY_MINUTES
            minutes[(first + np.arange(length)) % DAY_MINUTES] = True
        return months[:, None, None] & days[:, None] & minutes


def spell(month: int, day: int, minute: int) -> str:
    """A place in the array of `When.mask`."""
    name = "holidays" if day == HOLIDAY else f"{_WEEKDAYS[day].title()}s"
    return f"{name} in {_MONTHS[month].title()} at {minute // 60:02d}:{minute % 60:02d}"


def _date(holiday: str, year: int) -> str:
    if not (movable := _MOVABLE.fullmatch(holiday)):
        return f"{year}-{holiday}"[-10:]
    month = _MONTHS.index(movable[3]) + 1
    weeks = calendar.Calendar().monthdayscalendar(year, month)
    days = [day for week in weeks if (day := week[_WEEKDAYS.index(movable[2])])]
    day = days[-1 if movable[1] == "last" else _ORDINALS.index(movable[1])]
    return f"{year}-{month:02d}-{day:02d}"


def _is_holiday(local: pd.DatetimeIndex, holidays: Sequence[str]) -> NDArray[np.bool_]:
    years = range(local[0].year, local[-1].year + 1)
    wanted = [_date(each, year) for each in holidays for year in years]
    days, places = np.unique(local.to_numpy().astype("datetime64[D]"), return_inverse=True)
    return np.isin(days.astype(str), wanted)[places]


class TimeTable(SeriesRule):
    """At each time, the value of the first entry that covers it. A step has its mean."""

    entries: tuple[tuple[When, float], ...]
    holidays: tuple[str, ...]
    takes_highest: bool = False
    """A step has its highest value instead."""

    def table(self) -> NDArray[np.float64]:
        """Indexed as `When.mask`, and NaN where no entry covers a time."""
        table = np.full((12, HOLIDAY + 1, DAY_MINUTES), np.nan)
        for when, value in reversed(self.entries):
            table[when.mask()] = value
        return table

    def values(self, times: StepTimes) -> NDArray[Any]:
        step = times.step // timedelta(minutes=1)
        ranges = (each for when, _ in self.entries for each in when.hours or ())
        edges = (round(60 * edge) for each in ranges for edge in each)
        parts = step // math.gcd(step, _ZONE_MINUTES, *edges)
        local = times.split(parts).local
        days = np.where(_is_holiday(local, self.holidays), HOLIDAY, local.day_of_week)
        values = self.table()[local.month - 1, days, 60 * local.hour + local.minute]
        by_step = values.reshape(-1, parts)
        highest = by_step.max(axis=1)
        if self.takes_highest:
            return highest
        # Averaging equal prices would change their last digit.
        return np.where(by_step.min(axis=1) == highest, highest, by_step.mean(axis=1))
