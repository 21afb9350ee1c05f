"""One series from the parts that several files hold."""

import numpy as np

from mem_env.errors import InputError
from mem_env.timeseries import size_limits
from mem_env.timeseries.intervals import Intervals, spell

# A file's name, and the start, end and value of each of its intervals.
Part = tuple[str, np.ndarray, np.ndarray, np.ndarray]


def merge(parts: list[Part], label: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The starts, ends and values of all intervals with a value, in order and each once."""
    files = np.repeat(np.arange(len(parts)), [len(part[1]) for part in parts])
    starts, ends, values = (np.concatenate(each) for each in list(zip(*parts, strict=True))[1:])
    order = np.argsort(starts, kind="stable")
    order = order[~np.isnan(values[order])]
    files, starts, ends, values = (each[order] for each in (files, starts, ends, values))
    if not len(order):
        return starts, ends, values

    lengths = ends - starts
    again = np.diff(starts) == 0
    # A logger's stamps are not quite even, so its files may overlap by a little.
    slack = np.minimum(lengths[:-1], lengths[1:]) / 2
    agrees = again & (np.abs(np.diff(ends)) < slack) & np.isclose(values[:-1], values[1:], 1e-9, 0)
    clashes = np.flatnonzero((ends[:-1] - starts[1:] >= slack) & ~agrees)
    if len(clashes):
        sides = [
            f"{parts[files[i]][0]} has {values[i]:.10g} at {spell(starts[i])}"
            + (f" for {lengths[i] / 60:g} min" if lengths[i] > 1 else "")
            for i in (clashes[0], clashes[0] + 1)
        ]
        raise InputError(
            f"{label}: the files differ where they overlap, at {len(clashes)} time(s) up to "
            f"{spell(starts[clashes[-1] + 1])}. {sides[0]}, but {sides[1]}. Leave one file out, "
            "or remove these rows from it."
        )
    kept = np.append(True, ~again)
    return starts[kept], ends[kept], values[kept]


def adjoining(starts: np.ndarray, ends: np.ndarray, values: np.ndarray, label: str) -> Intervals:
    """Intervals in order, with gaps of the preceding length between those that do not meet."""
    lengths = ends - starts
    counts = np.maximum(np.round(np.diff(starts, append=ends[-1]) / lengths), 1).astype(np.int64)
    size_limits.check_shape(int(counts.sum()), 1, label)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    edges = np.repeat(starts, counts) + within * np.repeat(lengths, counts)
    spread = np.where(within == 0, np.repeat(values, counts), np.nan)
    return Intervals(np.append(edges, ends[-1]), spread)
