"""The dates of episodes, which last a fixed time or a month of the site's calendar."""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import count
from typing import Annotated, Any

import pandas as pd
from pydantic import WithJsonSchema, WrapSerializer, WrapValidator

from mem_env.core.fields import Duration


class Month(timedelta):
    """`length = "month"`. As a duration it is the 31 days that a month has at most."""


def _to_length(value: Any, as_duration: Callable[[Any], timedelta]) -> timedelta:
    if isinstance(value, Month) or (isinstance(value, str) and value.strip().lower() == "month"):
        return Month(days=31)
    return as_duration(value)


def _as_text(length: timedelta, as_duration: Callable[[timedelta], Any]) -> Any:
    return "month" if isinstance(length, Month) else as_duration(length)


Length = Annotated[
    Duration,
    WrapValidator(_to_length),
    WrapSerializer(_as_text),
    WithJsonSchema({"type": "string", "pattern": r"^(\d+(\.\d+)? ?(min|h|d)|month)$"}),
]


def _whole_months(
    start: datetime, end: datetime, zone: tzinfo
) -> Iterator[tuple[datetime, datetime]]:
    """The start and end of each month that fits. All begin on the local day and time of `start`."""
    first = pd.Timestamp(start.astimezone(zone).replace(tzinfo=None))
    for months in count(1):
        clock = (first + pd.DateOffset(months=months)).to_pydatetime()
        following = clock.replace(tzinfo=zone).astimezone(UTC)
        if following > end:
            return
        yield start, following
        start = following


def episode_spans(
    ranges: Iterable[tuple[datetime, datetime]], length: timedelta, stride: timedelta, zone: tzinfo
) -> list[tuple[datetime, datetime]]:
    """The start and end of each episode in `ranges`. Unless they are months, `stride` apart."""
    if isinstance(length, Month):
        return [span for each in sorted(ranges) for span in _whole_months(*each, zone)]
    return [
        (start + index * stride, start + index * stride + length)
        for start, end in sorted(ranges)
        for index in range((end - start - length) // stride + 1)
    ]
