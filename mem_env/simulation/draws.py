"""Everything random in an episode, drawn at its start from one key.

Each channel has its own stream, seeded by the key and the channel's name. So actions cannot change
the draws, and variants of a scenario share them.
"""

import hashlib

import numpy as np

from mem_env.core.records import Record, Records, clip, inlined, parameters

ERROR, CALLS, CALL_SERIES, OUTAGE = range(4)
# ERROR: `first` is ρ, `second` the size of a shock. CALLS: `first` is the chance that one starts,
# `second` its most steps. CALL_SERIES: `first` scales the series in `slot`. OUTAGE: `first` and
# `second` are the chances of a failure and of a repair, and `slot` gets the availability.
CHANNEL = parameters("first second", "kind salt slot")
REST_PER_CALL = 2

_GOLDEN, _MIX_1, _MIX_2 = (
    np.uint64(x) for x in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


def salt(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:4])


@inlined
def _bits(seed: np.uint64, counter: int) -> np.uint64:
    """The SplitMix64 generator, which can jump to any place in its stream."""
    x = seed + _GOLDEN * np.uint64(counter + 1)
    x = (x ^ (x >> np.uint64(30))) * _MIX_1
    x = (x ^ (x >> np.uint64(27))) * _MIX_2
    return x ^ (x >> np.uint64(31))


@inlined
def _uniform(seed: np.uint64, counter: int) -> float:
    return float(np.int64(_bits(seed, counter) >> np.uint64(11))) / 2.0**53


@inlined
def _bell(seed: np.uint64, counter: int) -> float:
    """Mean 0 and variance 1, from four uniforms: close to normal, and far cheaper."""
    x, mask = _bits(seed, counter), np.uint64(0x0000FFFF0000FFFF)
    pairs = (x & mask) + ((x >> np.uint64(16)) & mask)
    total = np.int64((pairs + (pairs >> np.uint64(32))) & np.uint64(0xFFFFFFFF))
    return float(total - 2 * 0xFFFF) * (3**0.5 / 0x10000)


@inlined
def _draw_calls(channel: Record, seed: np.uint64, path: Records) -> None:
    left = rest = 0
    for step in range(len(path)):
        if left == 0 and rest == 0 and _uniform(seed, 2 * step) < channel.first:
            left = 1 + int(_uniform(seed, 2 * step + 1) * channel.second)
            rest = REST_PER_CALL * int(channel.second)
        path[step] = left > 0
        if left > 0:
            left -= 1
        elif rest > 0:
            rest -= 1


@inlined
def draw_episode(
    channels: Records, key: np.uint64, series: Records, first_row: int, draws: Records
) -> None:
    for index, channel in enumerate(channels):
        seed, path = _bits(key, channel.salt), draws[:, index]
        if channel.kind == ERROR:
            error, keep, shock = 0.0, channel.first, channel.second
            for step in range(len(path)):
                path[step] = error
                error = keep * error + shock * _bell(seed, step)
        elif channel.kind == CALLS:
            _draw_calls(channel, seed, path)
        elif channel.kind == CALL_SERIES:
            for step in range(len(path)):
                path[step] = clip(channel.first * series[first_row + step, channel.slot], 0.0, 1.0)
        else:
            available = True
            for step in range(len(path)):
                path[step] = available
                if _uniform(seed, step) < (channel.first if available else channel.second):
                    available = not available
