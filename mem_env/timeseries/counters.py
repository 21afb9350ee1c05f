"""Counters: columns that hold a meter's running total."""

import numpy as np

from mem_env.errors import InputError
from mem_env.timeseries import size_limits
from mem_env.timeseries.counter_signs import (
    LEAP,
    away_and_back,
    highest_use,
    large_rise,
    outer_zeros,
    step_rates,
)
from mem_env.timeseries.intervals import HOUR, Intervals, spell

# What a house connection can draw. No rise below it is dismissed, however idle the meter is.
ORDINARY_KW = 50.0


def _amounts(
    times: np.ndarray, readings: np.ndarray, ordinary: float, label: str, notes: list[str]
) -> np.ndarray:
    """What was counted from each reading to the next. NaN where a meter was exchanged."""
    changes = np.diff(readings)
    rates = step_rates(times, readings)
    use = highest_use(rates)
    # A new meter may also begin far above the old one.
    exchanges = rates > max(LEAP**2 * use, ordinary)
    large = float(max(large_rise(np.cumsum(np.append(0, changes * ~exchanges))), use))
    falls = changes < 0
    dips = falls & (-changes <= LEAP * large) & (-changes <= 0.1 * np.abs(readings[:-1]))
    resets = falls & ~dips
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
    is_full = to_full <= 3 * large
    # A total that is reset daily may pass there by chance, but not every time.
    least = LEAP**2 if is_full[from_zero].all() else LEAP**3
    rolls_over = is_full & (before > least * large)
    amounts[breaks] = np.where(from_zero, after + to_full * rolls_over, np.nan)
    if dips.any():
        notes.append(
            f"{label}: falls slightly {dips.sum()} time(s), first at {spell(times[1:][dips][0])}. "
            "That was taken for rounding, and the total was held until it rose again."
        )
    if (high := (rates > LEAP * use) & ~exchanges).any():
        first = int(high.argmax())
        notes.append(
            f"{label}: rises by {changes[first]:.6g} up to {spell(times[first + 1])}, far more "
            "than elsewhere. That was counted as use. If it is none, split the file there."
        )
    if len(breaks):
        notes.append(
            f"{label}: starts anew {len(breaks)} time(s), first at {spell(times[breaks[0] + 1])}. "
            f"{from_zero.sum()} of these were counted from zero, and the others left as gaps."
        )
    return amounts


def _on_usual_step(
    times: np.ndarray, amounts: np.ndarray, had_strays: np.ndarray, label: str, notes: list[str]
) -> Intervals:
    """With the spans between readings cut to the file's step, if it has one."""
    spans = np.diff(times)
    lengths, frequency = np.unique(spans, return_counts=True)
    step = lengths[frequency.argmax()]
    is_regular = step >= 60 and frequency.max() > 1 and (spans % step == 0).mean() > 0.9
    counts = np.where(is_regular & (spans % step == 0), spans // step, 1)
    size_limits.check_shape(int(counts.sum()), 1, label)
    is_long = counts > 1 if is_regular else spans > max(LEAP * np.median(spans), HOUR)
    # A logger that never repeats a reading writes on a change, which then came in the last step.
    one_step = np.nanmax(np.append(amounts[~is_long], 0.0))
    on_change = is_long & ~had_strays & (amounts <= one_step) & ((amounts == 0).mean() < 0.01)
    on_change &= is_long.sum() > 1 or spans.max() > LEAP * step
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


def _are_registers(readings: np.ndarray, kinds: np.ndarray) -> bool:
    """Whether each kind of row has a total of its own, unlike kinds such as marks of quality."""
    own_falls = sum((np.diff(readings[kinds == kind]) < 0).sum() for kind in np.unique(kinds))
    return bool((np.diff(readings) < 0).sum() > own_falls)


def differences(
    times: np.ndarray,
    readings: np.ndarray,
    kinds: np.ndarray,
    ordinary_per_hour: float,
    label: str,
    notes: list[str],
) -> Intervals:
    """The amount in each interval, from a counter's readings at rising `times` in seconds.

    Args:
        times: When each reading was taken.
        readings: The totals, or NaN.
        kinds: A number for each row's kind, which may be a register that takes turns with others.
        ordinary_per_hour: `ORDINARY_KW` for an hour, in the unit of the readings.
        label: The file and column, for messages.
        notes: Receives the assumptions.
    """
    known = ~np.isnan(readings)
    times, readings, kinds = (each[known] for each in (times, readings, kinds))
    too_few = InputError(f"{label}: needs at least two readings of the running total.")
    if len(times) < 2:
        raise too_few
    ordinary = ordinary_per_hour * float(np.median(np.diff(times))) / HOUR
    if _are_registers(readings, kinds):
        notes.append(
            f"{label}: holds {len(np.unique(kinds))} registers, each with its own total. Their "
            "rises were joined, and the interval up to the first reading of each is a gap."
        )
    else:
        kinds = np.zeros(len(times))
    kept = np.zeros(len(times), bool)
    amounts = np.full(len(times), np.nan)
    for kind in np.unique(kinds):
        rows = np.flatnonzero(kinds == kind)
        rows = rows[~away_and_back(readings[rows], ordinary)]
        rows = rows[~outer_zeros(times[rows], readings[rows], ordinary)]
        kept[rows] = True
        if len(rows) > 1:
            amounts[rows[1:]] = _amounts(times[rows], readings[rows], ordinary, label, notes)
    if not kept.all():
        notes.append(
            f"{label}: left out {(~kept).sum()} reading(s) far from those around them, the first "
            f"at {spell(times[~kept][0])}."
        )
    if kept.sum() < 2:
        raise too_few
    had_strays = np.diff(np.flatnonzero(kept)) > 1
    # Subtracting large totals leaves noise in the last digits.
    return _on_usual_step(times[kept], amounts[kept][1:].round(9), had_strays, label, notes)
