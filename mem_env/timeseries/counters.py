"""Counters: columns that hold a meter's running total."""

import numpy as np

from mem_env.errors import InputError
from mem_env.timeseries import size_limits
from mem_env.timeseries.intervals import HOUR, Intervals, spell

# A change of this many large rises is no consumption and no rounding.
_LEAP = 10


def looks_like_counter(values: np.ndarray, least_rises: int = 20) -> bool:
    """Whether nearly all changes are rises. Those of consumption itself go both ways."""
    values = values[~np.isnan(values)]
    changes = np.diff(values)
    rises = changes[changes > 0]
    if len(rises) < 3:
        return False
    falls = (changes < -0.1 * np.median(rises)).sum()
    if len(rises) < least_rises:
        return bool(not falls and values.min() > 100 * rises.max())
    return bool(len(rises) >= 0.85 * (len(rises) + falls))


def _large_rise(readings: np.ndarray) -> float:
    changes = np.diff(readings)
    rises = changes[changes > 0]
    return float(np.quantile(rises, 0.9, method="lower")) if len(rises) else 0.0


def _strays(readings: np.ndarray, large: float) -> np.ndarray:
    """Readings that leap away and straight back, such as the zeros of a logger that is offline."""
    changes = np.diff(readings)
    moves = np.flatnonzero(changes)
    stray = np.zeros(len(readings), bool)
    leaps = np.abs(changes[moves]) > _LEAP * large
    for i in np.flatnonzero(leaps[:-1] & leaps[1:]):
        away, back = moves[i : i + 2]
        net = readings[back + 1] - readings[away]
        returns = changes[away] * changes[back] < 0 and -large <= net < abs(changes[away]) / 2
        if returns and not stray[away]:
            stray[away + 1 : back + 1] = True
    # Zeros before the first true reading.
    if len(moves) and readings[0] == 0 and changes[moves[0]] > _LEAP**2 * large * (moves[0] + 1):
        stray[: moves[0] + 1] = True
    return stray


def _amounts(times: np.ndarray, readings: np.ndarray, label: str, notes: list[str]) -> np.ndarray:
    """What was counted from each reading to the next. NaN where a meter was exchanged."""
    changes = np.diff(readings)
    large = _large_rise(readings)
    falls = changes < 0
    dips = falls & (-changes <= _LEAP * large) & (-changes <= 0.1 * np.abs(readings[:-1]))
    resets = falls & ~dips
    spans = np.diff(times)
    # A new meter may also begin far above the old one.
    exchanges = changes > _LEAP**3 * large * np.maximum(spans / np.median(spans), 1)
    runs_back = -changes[dips].sum() > 0.1 * changes[(changes > 0) & ~exchanges].sum()
    if runs_back or resets.sum() > max((changes > 0).sum() / 3, 1):
        raise InputError(
            f"{label}: falls {falls.sum()} times, first at {spell(times[1:][falls][0])}, which is "
            "too much for a running total. Remove cumulative = true, or choose a column that "
            "counts one way only."
        )
    breaks = np.flatnonzero(resets | exchanges)
    peaks = np.concatenate([np.maximum.accumulate(run) for run in np.split(readings, breaks + 1)])
    amounts = np.diff(peaks)
    after = readings[breaks + 1]
    from_zero = resets[breaks] & (after >= 0) & (after <= 3 * large)
    # A register with all its digits used rolls over, and counted up to that point too.
    before = np.maximum(readings[breaks], 1)
    to_full = 10 ** np.ceil(np.log10(before)) - before
    rolls_over = (to_full <= 3 * large) & (before > _LEAP**3 * large)
    amounts[breaks] = np.where(from_zero, after + to_full * rolls_over, np.nan)
    if dips.any():
        notes.append(
            f"{label}: falls slightly {dips.sum()} time(s), first at {spell(times[1:][dips][0])}. "
            "That was taken for rounding, and the total was held until it rose again."
        )
    if len(breaks):
        notes.append(
            f"{label}: starts anew {len(breaks)} time(s), first at {spell(times[breaks[0] + 1])}. "
            f"{from_zero.sum()} of these were counted from zero, and the others left as gaps."
        )
    return amounts


def _on_usual_step(
    times: np.ndarray, amounts: np.ndarray, label: str, notes: list[str]
) -> Intervals:
    """With the spans between readings cut to the file's step, if it has one."""
    spans = np.diff(times)
    lengths, frequency = np.unique(spans, return_counts=True)
    step = lengths[frequency.argmax()]
    is_regular = step >= 60 and frequency.max() > 1 and (spans % step == 0).mean() > 0.9
    counts = np.where(is_regular & (spans % step == 0), spans // step, 1)
    size_limits.check_shape(int(counts.sum()), 1, label)
    is_long = counts > 1 if is_regular else spans > max(_LEAP * np.median(spans), HOUR)
    # A logger that never repeats a reading writes on a change, which then came in the last step.
    one_step = np.nanmax(np.append(amounts[~is_long], 0.0))
    on_change = is_long & (amounts <= one_step) & ((amounts == 0).mean() < 0.01)
    on_change &= is_long.sum() > 1 or spans.max() > _LEAP * step
    if (spread := is_long & ~on_change & (amounts > 0)).any():
        longest = int(np.where(spread, spans, 0).argmax())
        notes.append(
            f"{label}: lacks readings in {spread.sum()} span(s), the longest from "
            f"{spell(times[longest])} to {spell(times[longest + 1])}. What the meter counted in "
            "each was spread evenly over it."
        )
    if is_regular and on_change.any():
        notes.append(
            f"{label}: seems to have a row only where the total changed, so the "
            f"{(counts[on_change] - 1).sum()} step(s) without one were read as zero."
        )
    span = np.repeat(np.arange(len(spans)), counts)
    within = np.arange(len(span)) - np.repeat(np.cumsum(counts) - counts, counts)
    shares = np.where(on_change[span], within == counts[span] - 1, 1 / counts[span])
    return Intervals(np.append(times[span] + within * step, times[-1]), amounts[span] * shares)


def differences(times: np.ndarray, readings: np.ndarray, label: str, notes: list[str]) -> Intervals:
    """The amount in each interval, from a counter's readings at rising `times` in seconds."""
    kept = np.flatnonzero(~np.isnan(readings))
    stray = _strays(readings[kept], _large_rise(readings[kept]))
    if stray.any():
        notes.append(
            f"{label}: left out {stray.sum()} reading(s) far from those around them, the first "
            f"at {spell(times[kept[stray][0]])}."
        )
        kept = kept[~stray]
    if len(kept) < 2:
        raise InputError(f"{label}: needs at least two readings of the running total.")
    amounts = _amounts(times[kept], readings[kept], label, notes)
    # Subtracting large totals leaves noise in the last digits.
    return _on_usual_step(times[kept], amounts.round(9), label, notes)
