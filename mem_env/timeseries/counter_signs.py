"""What a column's changes show: whether it is a counter, its usual use, and false readings."""

import numpy as np

from mem_env.timeseries.intervals import DAY, HOUR

# A change of this many large rises is no consumption and no rounding.
LEAP = 10


def looks_like_counter(
    values: np.ndarray, least_rises: int = 20, times: np.ndarray | None = None
) -> bool:
    """Whether nearly all changes are rises. Those of consumption itself go both ways."""
    times = np.zeros(len(values)) if times is None else times
    known = ~np.isnan(values)
    if _mostly_rises(values[known], times[known], least_rises):
        return True
    # A logger that is offline writes zeros, between readings far above any rise.
    known &= values != 0
    rest = values[known]
    if len(rest) < 12 or rest.min() <= LEAP * large_rise(rest):
        return False
    return _mostly_rises(rest, times[known], least_rises)


def _mostly_rises(values: np.ndarray, times: np.ndarray, least_rises: int) -> bool:
    changes = np.diff(values)
    rising = np.flatnonzero(changes > 0)
    if len(rising) < 2:
        return False
    rises = changes[rising]
    falls = (changes < -0.1 * np.median(rises)).sum()
    if len(rises) < 0.85 * (len(rises) + falls):
        return False
    if len(rises) >= least_rises:
        return True
    # A schedule holds each level for a month or more. A meter moves while something runs.
    if np.median(np.diff(times[rising])) >= 28 * DAY - HOUR:
        return False
    if len(values) < 24:
        return bool(len(rises) > 2 and not falls and values.min() > LEAP**2 * rises.max())
    signs = [
        len(rises) > 2,
        (np.diff(rising) == 1).any() and not falls,
        np.median(values) > LEAP * rises.max(),
    ]
    return bool(sum(map(bool, signs)) >= 2)


def large_rise(readings: np.ndarray) -> float:
    changes = np.diff(readings)
    rises = changes[changes > 0]
    return float(np.quantile(rises, 0.9, method="lower")) if len(rises) else 0.0


def step_rates(times: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """The change in a usual step, which is less than the whole where readings are missing."""
    spans = np.diff(times)
    return np.diff(readings) / np.maximum(spans / np.median(spans), 1)


def highest_use(rates: np.ndarray) -> float:
    """The highest rise that use explains: it is common, recurs, or goes on in the next step."""
    rises = np.sort(rates[rates > 0])
    if not len(rises):
        return 0.0
    lower = np.minimum(rates[:-1], rates[1:])
    higher = np.maximum(rates[:-1], rates[1:])
    lasting = higher[higher <= LEAP * lower].max(initial=0)
    recurring = rises[2:][rises[2:] <= LEAP * rises[:-2]].max(initial=0)
    return float(max(np.quantile(rises, 0.5, method="lower"), lasting, recurring))


def away_and_back(readings: np.ndarray, ordinary: float) -> np.ndarray:
    """Readings that leap away and straight back, such as the zeros of a logger that is offline."""
    large = large_rise(readings)
    # Frequent zeros would make the leaps back from them pass for usual rises.
    others = readings[readings != 0]
    if (np.diff(others) < 0).sum() <= 0.1 * (np.diff(others) > 0).sum():
        large = min(large, large_rise(others) or ordinary / LEAP)
    changes = np.diff(readings)
    moves = np.flatnonzero(changes)
    stray = np.zeros(len(readings), bool)
    leaps = np.abs(changes[moves]) > LEAP * large
    for i in np.flatnonzero(leaps[:-1] & leaps[1:]):
        away, back = moves[i : i + 2]
        net = readings[back + 1] - readings[away]
        returns = changes[away] * changes[back] < 0 and -large <= net < abs(changes[away]) / 2
        # A true reading between two runs of zeros also leaps away and back.
        resumed = readings[moves[min(int(i) + 2, len(moves) - 1)] + 1]
        is_true = readings[away] == readings[back + 1] == 0 and resumed >= readings[back] > 0
        if returns and not stray[away] and not is_true:
            stray[away + 1 : back + 1] = True
    return stray


def outer_zeros(times: np.ndarray, readings: np.ndarray, ordinary: float) -> np.ndarray:
    """Zeros before the first true reading and after the last."""
    stray = np.zeros(len(readings), bool)
    filled = np.flatnonzero(readings)
    if len(filled) < 2:
        return stray
    first, last = filled[[0, -1]]
    inner = slice(first, last + 1)
    use = highest_use(step_rates(times[inner], readings[inner]))
    least = min(max(LEAP * use, ordinary), LEAP**2 * use * first or np.inf)
    stray[:first] = readings[first] > least
    never_resets = readings[inner].min() > readings[first] / 2
    stray[last + 1 :] = never_resets and readings[first] > max(LEAP**2 * use, ordinary)
    return stray
