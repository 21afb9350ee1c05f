"""A thing keeps its colour in every plot."""

import itertools
from collections.abc import Iterable

from mem_controllers.registry import BASELINES
from mem_env.kernel.ledger import COST_ITEMS

INK, GREY, ALARM = "#1c2430", "#98a1ad", "#e4002b"
# Ten strong colours and then lighter ones. Bright red is kept for what went wrong.
_PALETTE = (
    "#2f6db5", "#f28e2b", "#3f9b4f", "#8a5fb8", "#e3bd1e",
    "#1fa5b0", "#9c6644", "#d9669f", "#7f8f1f", "#35478c",
    "#9cc4ec", "#ffc68f", "#9ed695", "#c9b0e6", "#8fdcd8",
    "#d3ab8d", "#f5b5d3", "#c5cf6b", "#17695c", "#7a2f55",
)  # fmt: skip


def in_turn(names: Iterable[str]) -> dict[str, str]:
    return dict(zip(dict.fromkeys(names), itertools.cycle(_PALETTE)))


def of_controllers(names: Iterable[str]) -> dict[str, str]:
    """A baseline has the same colour in every report."""
    return in_turn([*BASELINES, *names])


OF_COST_ITEMS = in_turn(COST_ITEMS) | {"unserved": ALARM, "waste": GREY}
