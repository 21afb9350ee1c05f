"""The expected cost of a forecast error near a limit, as a convex piecewise-linear function.

A flow x is planned, and x + e happens, with a normal error e of standard deviation σ. Moving x one
kW nearer to its limit adds P(x + e > limit) kW to the expected excess. So a margin under the limit
is cut into slices, and a plan may use each at the mean of that chance over the slice.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from mem_controllers.optimization.formulation.horizon import HorizonData
from mem_controllers.optimization.formulation.model import Reader, Rule, SiteModel


def expected_excess(distance: float) -> float:
    """E[max(e − distance, 0)] for a standard normal e."""
    density = math.exp(-(distance**2) / 2) / math.sqrt(2 * math.pi)
    return density - distance * math.erfc(distance / math.sqrt(2)) / 2


def add_margin(
    model: SiteModel,
    name: str,
    deviation: Reader,
    price: Callable[[HorizonData, float], Any],
    edges: Sequence[float],
    size: float,
    steps: int | None = None,
) -> Rule:
    """margin = edges[0] × σ − Σ used_i, with 0 ≤ used_i ≤ (edges[i] − edges[i + 1]) × σ.

    cost = Σ price(chance_i) × used_i × Δt. Returns the margin that is kept.

    Args:
        model: The site.
        name: A name of its own.
        deviation: Gives σ.
        price: Gives the cost of a kWh of a slice, from the data and the slice's chance.
        edges: Falling distances under the limit, in σ. Negative ones lie beyond it.
        size: The order of magnitude of the flow.
        steps: It exists for so many steps only.
    """
    count = len(model.steps[:steps])
    spread = model.add_parameter(f"{name} deviation", deviation)

    def add_slice(label: str, far: float, near: float) -> Any:
        chance = (expected_excess(near) - expected_excess(far)) / (far - near)
        used = model.add_variable(label, size=size, steps=steps)
        cost = model.add_parameter(f"{label} cost", lambda data: model.step_h * price(data, chance))
        model.add_constraint(
            label, lambda t: used[t] <= (far - near) * spread[t], steps=range(count)
        )
        model.add_cost(lambda t: cost[t] * used[t] if t < count else 0)
        return used

    slices = [add_slice(f"{name} slice {n}", *ends) for n, ends in enumerate(pairwise(edges))]
    return lambda t: edges[0] * spread[t] - sum(used[t] for used in slices)
