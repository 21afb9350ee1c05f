"""Everything random in an episode, drawn at its start from one key.

Each channel has its own stream, seeded by the key and the channel's name. So actions cannot change
the draws, and variants of a scenario share them.
"""

import hashlib

import numpy as np

from mem_env.core.records import Parameters, Records, clip, inlined

ERROR, CALLS, CALL_SERIES, OUTAGE = range(4)
REST_PER_CALL = 2


class ChannelParameters(Parameters):
    """One random path.

    ERROR: `first` is ρ, and `second` the size of a shock. CALLS: `first` is the chance that one
    starts, and `second` its most steps. CALL_SERIES: `first` scales the series in column `slot`.
    OUTAGE: `first` and `second` are the chances of a failure and of a repair, and `slot` gets the
    availability.
    """

    kind: int
    salt: int = 0
    slot: int = 0
    first: float = 0.0
    second: float = 0.0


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
    x = _bits(seed, counter)
    mask = np.uint64(0x0000FFFF0000FFFF)
    pairs = (x & mask) + ((x >> np.uint64(16)) & mask)
    total = np.int64((pairs + (pairs >> np.uint64(32))) & np.uint64(0xFFFFFFFF))
    return float(total - 2 * 0xFFFF) * (3**0.5 / 0x10000)


@inlined
def _draw_calls(channel: ChannelParameters, seed: np.uint64, path: Records) -> None:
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
        seed = _bits(key, channel.salt)
        path = draws[:, index]
        if channel.kind == ERROR:
            error = 0.0
            keep = channel.first
            shock = channel.second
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
