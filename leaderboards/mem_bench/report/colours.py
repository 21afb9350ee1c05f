"""A thing keeps its colour in every plot."""

import itertools
from collections.abc import Iterable

from mem_controllers.registry import BASELINES
from mem_env.core.ledger import COST_ITEMS

INK, DARK_GREY, GREY, ALARM, HIGHEST = "#1c2430", "#5b6573", "#98a1ad", "#e4002b", "#f28e2b"
# All show as thin lines on white. Bright red is kept for what went wrong.
_PALETTE = (
    "#2f6db5", "#f28e2b", "#3f9b4f", "#8a5fb8", "#e3bd1e",
    "#1fa5b0", "#9c6644", "#d9669f", "#9aa82b", "#a83a62",
    "#6fb1ee", "#c4541c", "#74c98a", "#6a6fe0", "#b79be6",
    "#17695c", "#d1a173", "#f0908a", "#5f6b14", "#b52fb0",
)  # fmt: skip


def in_turn(names: Iterable[str]) -> dict[str, str]:
    return dict(zip(dict.fromkeys(names), itertools.cycle(_PALETTE)))


def of_controllers(names: Iterable[str]) -> dict[str, str]:
    """A baseline has the same colour in every report."""
    names = list(dict.fromkeys(names))
    # One with settings takes the baseline's colour, unless another entry has a claim to it.
    kinds = [name.partition("@")[0] for name in names]
    keys = [k if kinds.count(k) == 1 else name for name, k in zip(names, kinds, strict=True)]
    colours = in_turn([*BASELINES, *keys])
    return {name: colours[key] for name, key in zip(names, keys, strict=True)}


OF_COST_ITEMS = in_turn(COST_ITEMS) | {"unserved": ALARM, "waste": GREY}
