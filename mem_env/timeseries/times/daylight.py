"""How a clock's readings fit a time zone, with its skipped and its repeated hour."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np
import pandas as pd

from mem_env.timeseries.intervals import DAY, HOUR

_EPOCH = datetime(1970, 1, 1)


def _offset(zone: tzinfo, wall: int, fold: int = 0) -> int:
    offset = zone.utcoffset((_EPOCH + timedelta(seconds=int(wall))).replace(fold=fold))
    return int(offset.total_seconds()) if offset else 0


def standard_offset(zone: tzinfo, wall: int) -> int:
    """The zone's winter time around a date, in seconds east of UTC."""
    return min(_offset(zone, wall + days * DAY) for days in (0, 91, 182, 273))


def offsets(zone: tzinfo, wall: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each reading's offset before and after a clock change; they differ only within one."""
    codes, days = pd.factorize(wall // DAY)
    dawn, dusk = (
        np.array([_offset(zone, day * DAY + shift) for day in days])
        for shift in (-2 * HOUR, DAY + 2 * HOUR)
    )
    before = dawn[codes]
    after = before.copy()
    changing = (dawn != dusk)[codes]
    codes, readings = pd.factorize(wall[changing])
    for fold, result in enumerate((before, after)):
        result[changing] = np.array([_offset(zone, w, fold) for w in readings], np.int64)[codes]
    return before, after


@dataclass(frozen=True)
class Fit:
    utc: np.ndarray
    skipped: np.ndarray  # rows at times that the clock jumps over
    repeats: bool  # an autumn hour occurs twice
    lacks_repeat: bool  # an autumn hour occurs once
    jumps: bool  # the rows run on without a break over a spring change

    def equals(self, other: "Fit") -> bool:
        return np.array_equal(self.utc, other.utc)

    @property
    def clashes(self) -> int:
        return int((np.diff(np.sort(self.utc[~self.skipped])) == 0).sum())


def fit(zone: tzinfo, wall: np.ndarray, written: np.ndarray | None = None) -> Fit:
    """Place readings, oldest first, in a zone. Offsets that are `written` are kept."""
    before, after = offsets(zone, wall)
    free = np.ones(len(wall), bool) if written is None else np.isnan(written)
    twice = np.flatnonzero(before > after)
    readings = pd.Series(wall[twice])
    # The second pass begins where the clock shows a time again, or steps back.
    again = (
        readings.duplicated() | (readings < readings.groupby(readings // DAY).cummax())
    ).to_numpy()
    offset = before.copy()
    offset[twice[again]] = after[twice[again]]
    # Rows that begin within the repeated hour and run on begin in its second pass.
    opening = twice[twice == np.arange(len(twice))]
    if len(opening) < len(wall) and not again[: len(opening)].any():
        offset[opening] = after[opening]
    inner = twice[len(opening) :]
    inner = inner[inner != np.arange(len(wall) - len(inner), len(wall))]
    if written is not None:
        offset = np.where(free, offset, written).astype(np.int64)
    utc = wall - offset
    skipped = (before < after) & free
    steps = np.diff(utc[~skipped])
    shown = np.diff(wall[~skipped])
    usual = np.median(steps) if len(steps) else 0
    hourly = 0 < usual <= HOUR
    return Fit(
        utc,
        skipped,
        repeats=bool(again.any()),
        lacks_repeat=bool(hourly and free[inner].any() and not again.any()),
        jumps=bool(hourly and ((shown > steps) & (steps == usual)).any()),
    )
