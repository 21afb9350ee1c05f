"""Series that a component derives from the calendar, or from a file of its own."""

import importlib
from abc import abstractmethod
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import cached_property
from typing import Any, SupportsIndex

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mem_env.core.fields import Table
from mem_env.errors import InputError
from mem_env.timeseries.physical_units import Quantity


@dataclass(frozen=True)
class StepTimes:
    """A run of steps, for which a `SeriesRule` gives values."""

    start: datetime
    """When the first step begins."""
    step: timedelta
    count: int
    zone: tzinfo
    """The site's local time."""

    @cached_property
    def utc(self) -> pd.DatetimeIndex:
        """When each step begins."""
        return pd.date_range(self.start, periods=self.count, freq=self.step).tz_convert("UTC")

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        """What the site's clocks show then. With daylight saving, hours are skipped and repeat."""
        return self.utc.tz_convert(self.zone).tz_localize(None)

    def split(self, parts: int) -> "StepTimes":
        """The same span, with each step cut into so many `parts`."""
        return StepTimes(self.start, self.step / parts, self.count * parts, self.zone)


class SeriesRule(Table):
    """Gives a series for any dates. Its annotated attributes are all that it depends on.

    It stays with the scenario, which controllers see. So it holds the path of a file, and not
    what the file says of the future.
    """

    @abstractmethod
    def values(self, times: StepTimes) -> NDArray[Any]:
        """A number for each step of `times`, which reach beyond the episodes on both sides.

        Raises:
            InputError: If its file is at fault.
        """

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if type(self).__module__.startswith("mem_env."):
            return super().__reduce_ex__(protocol)
        return _unpickle, (type(self).__module__, type(self).__qualname__, self.model_dump())


class _DetachedRule(SeriesRule):
    """A user's rule in a worker that lacks its class. The site brings the values along."""

    def values(self, times: StepTimes) -> NDArray[Any]:
        raise InputError("the class of its rule is not installed here")


def _unpickle(module: str, name: str, keys: dict[str, Any]) -> SeriesRule:
    try:
        return getattr(importlib.import_module(module), name).model_validate(keys)
    except (ImportError, AttributeError):
        return _DetachedRule()


@dataclass(frozen=True)
class DerivedSeries:
    """A rule with the arguments of `LoweringContext.add_series`."""

    rule: SeriesRule
    quantity: Quantity
    observed_leads_h: tuple[float, ...] | None
    forecast: str | None
    is_hidden: bool

    def values(self, times: StepTimes) -> NDArray[np.float64]:
        values = np.asarray(self.rule.values(times), float)
        if values.shape != (times.count,) or not np.isfinite(values).all():
            name = type(self.rule).__name__
            raise InputError(f"{name}.values must give a finite number for each step")
        return values
