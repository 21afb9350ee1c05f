"""Times of day and days of the week, on the site's own clock."""

import re
from collections.abc import Sequence
from datetime import time, tzinfo
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, WithJsonSchema

from mem_env.core.series_rules import StepTimes
from mem_env.timeseries.intervals import DAY
from mem_env.timeseries.times.daylight import offsets
from mem_env.timeseries.weekdays import WEEKDAYS, weekday_of

_RUNS = {"daily": "mon-sun", "weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}
# A local day begins up to 14 h from UTC's, and a stay that begins in it may last for days.
_SPARE_DAYS = 9


def _to_clock_time(value: Any) -> str:
    text = value.isoformat() if isinstance(value, time) else str(value).strip()
    match = re.fullmatch(r"(\d?\d):([0-5]\d)(?::00)?", text)
    if not match or (int(match[1]), int(match[2])) > (24, 0):
        raise ValueError(f'{text!r} is no time of day. Write it like "07:00" or "18:30"')
    return f"{int(match[1]):02d}:{match[2]}"


def _day_number(name: str) -> int:
    for number, day in enumerate(WEEKDAYS):
        if len(name) >= 3 and day.lower().startswith(name):
            return number
    raise ValueError(
        f'{name!r} is no day. Write it like "Mon-Fri", ["Sat", "Sun"], "weekdays" or "daily"'
    )


def to_days(value: Any) -> list[str]:
    numbers: set[int] = set()
    for part in value if isinstance(value, list | tuple) else str(value).split(","):
        text = str(part).strip().lower()
        ends = [
            _day_number(end.strip()) for end in re.split("[-–]", _RUNS.get(text, text), maxsplit=1)
        ]
        numbers |= {(ends[0] + day) % 7 for day in range((ends[-1] - ends[0]) % 7 + 1)}
    if not numbers:
        raise ValueError("is empty. Name a day, or leave it out for every day")
    return [WEEKDAYS[number][:3] for number in sorted(numbers)]


ClockTime = Annotated[str, BeforeValidator(_to_clock_time)]
Days = Annotated[
    str | list[str],
    BeforeValidator(to_days),
    WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}}),
]


def one_or_more(value: Any) -> Any:
    """Lets a single table stand for a list of one."""
    return [value] if isinstance(value, dict) else value


def seconds_of(clock: str) -> int:
    """Since midnight."""
    hours, minutes = map(int, clock.split(":"))
    return 3600 * hours + 60 * minutes


def seconds_between(start: str, end: str) -> int:
    """An `end` that is not after the `start` lies on the next day."""
    return (seconds_of(end) - seconds_of(start)) % DAY or DAY


def days_around(times: StepTimes) -> NDArray[np.int64]:
    """The local days on which something may begin that touches `times`, counted from 1970."""
    first = int(times.start.timestamp()) // DAY
    last = int((times.start + times.count * times.step).timestamp()) // DAY
    return np.arange(first - _SPARE_DAYS, last + 2)


def occurrences(times: StepTimes, days: Sequence[str], clock: str) -> NDArray[np.int64]:
    """When the site's clock shows this time on these days, in its own seconds since 1970."""
    around = days_around(times)
    chosen = np.isin(weekday_of(around), [_day_number(day.lower()) for day in days])
    return around[chosen] * DAY + seconds_of(clock)


def in_utc(wall: NDArray[Any], zone: tzinfo) -> NDArray[Any]:
    """A time that the clock skips counts as an hour later. Of a repeated one, the first counts."""
    return wall - offsets(zone, wall)[0] if len(wall) else wall


def in_steps(utc: NDArray[Any], times: StepTimes) -> NDArray[np.float64]:
    """From seconds since 1970 to steps since the start of `times`."""
    return (utc - times.start.timestamp()) / times.step.total_seconds()


def wall_in_steps(wall: NDArray[Any], times: StepTimes) -> NDArray[np.float64]:
    """The same from the site's clock."""
    return in_steps(in_utc(wall, times.zone), times)
