"""The cost of a site as a function of its plants' capacities, and searches for its least value."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.site import ProblemStructure
from mem_controllers.optimization.solver.options import SolveOptions
from mem_controllers.optimization.solver.planner import Solver
from mem_env import Scenario
from mem_env.primitives import Signal, Source

_TOLERANCE = 1e-5
_MOST_CUTS = 60
# Integer plans are good to about 1%, so a smaller gain says nothing about the capacities.
_LEAST_GAIN = 0.005
_STRIDES = (1.2, 2.0)


class CapacityCost:
    """The mean cost of an episode with foresight, for capacities given as shares of the limits.

    Each plant is built at its limit and reads a series of its own. Scaling that series changes
    only right-hand sides, so the model is built once and each episode's LP stays warm.

    Args:
        scenario: The site.
        plants: The sources of each plant that is sized, at their largest capacities.
        horizons: Each episode's true data.
    """

    def __init__(
        self,
        scenario: Scenario,
        plants: Mapping[str, Sequence[Source]],
        horizons: Sequence[HorizonData],
    ) -> None:
        self._profiles = {f"sized {name}": parts[0].profile for name, parts in plants.items()}
        largest = scenario.with_primitives(
            part.model_copy(update={"profile": Signal(series=f"sized {name}")})
            for name, parts in plants.items()
            for part in parts
        )
        self.steps = scenario.episode_steps
        self._episodes = [
            (Solver(largest, ProblemStructure(self.steps)), replace(horizon, scenario=largest))
            for horizon in horizons
        ]

    def cost(self, shares: Array, integer: bool = False) -> float:
        """With on/off states relaxed, unless `integer`."""
        options = SolveOptions(1e-3, math.inf, self.steps if integer else 0, needs_plan=True)
        total = 0.0
        for solver, horizon in self._episodes:
            scaled = {
                series: share * horizon.of(profile)
                for (series, profile), share in zip(self._profiles.items(), shares, strict=True)
            }
            plan = solver.solve([replace(horizon, series={**horizon.series, **scaled})], options, 0)
            total += plan.cost
        return total / len(self._episodes)


def minimise_convex(cost: Callable[[Array], float], size: int, nudge: float) -> Array:
    """Kelley's cutting planes on the unit box. Gradient steps would stall at the kinks."""
    x = np.full(size, 0.1)
    tried = []
    cuts = []
    heights = []
    for _ in range(_MOST_CUTS):
        value = cost(x)
        slope = np.array([cost(x + nudge * unit) - value for unit in np.eye(size)]) / nudge
        tried.append((value, x))
        cuts.append([*slope, -1.0])
        heights.append(slope @ x - value)
        lowest = linprog([0] * size + [1], cuts, heights, bounds=[(0, 1)] * size + [(None, None)])
        least, best = min(tried, key=lambda each: each[0])
        if least - lowest.fun <= _TOLERANCE * abs(least):
            break
        x = lowest.x[:-1].clip(0, 1)
    return best


def descend(cost: Callable[[Array], float], x: Array) -> Array:
    """Move one capacity at a time by a small or a large factor, while that clearly pays."""
    least = cost(x)
    while True:
        moves = [
            by ** (sign * unit) for by in _STRIDES for unit in np.eye(len(x)) for sign in (1, -1)
        ]
        near = [np.minimum(x * move, 1) for move in moves]
        value, best = min(((cost(each), each) for each in near), key=lambda each: each[0])
        if value >= least - _LEAST_GAIN * abs(least):
            return x
        least = value
        x = best
