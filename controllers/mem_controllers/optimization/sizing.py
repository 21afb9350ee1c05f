"""The cost of a site as a function of its sizes, and the search for its least value.

The site is built with each size at its limit, and a variable x from 0 to 1 says what share of that
is there. With on/off states relaxed, the cost is convex in x. The time is cut into pieces, each a
linear program whose reduced costs give the slope in x, and a master problem over those cuts
chooses the next x (Benders decomposition).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from scipy.optimize import linprog

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.linear_flow import linearise
from mem_controllers.optimization.formulation.network import bus_injections
from mem_controllers.optimization.formulation.site import ProblemStructure, build
from mem_controllers.optimization.formulation.sizes import Size, add_sizes, excess_name, share_name
from mem_controllers.optimization.solver.highs import SolveError
from mem_controllers.optimization.solver.planner import largest_size
from mem_controllers.optimization.solver.problem import Problem
from mem_controllers.optimization.solver.relaxation import Point, Relaxation
from mem_env import Scenario

# The search ends within this share of the capital, or the next of the whole cost.
_OF_CAPITAL = 2e-5
_OF_COST = 1e-7
_MOST_ROUNDS = 60
# Integer plans are good to about 1%, so a smaller gain says nothing about the sizes.
_LEAST_GAIN = 0.005
_STRIDES = (1.2, 2.0)


@dataclass(frozen=True)
class Trial:
    shares: Array
    cost: float
    """With the capital."""
    is_feasible: bool
    """No piece needs more than these shares."""


class SizeSearch:
    """Keeps each piece's LP warm, and every cut, from one search to the next.

    Args:
        scenario: The site, with each size at its limit.
        sizes: What is sized.
        pieces: The true data of each piece, all as long as the longest, with its own `steps_left`.
            Its `weights` scale it to a year.
        tick: Called after each LP.
    """

    def __init__(
        self,
        scenario: Scenario,
        sizes: Sequence[Size],
        pieces: Sequence[HorizonData],
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self.tick = tick
        self._scenario = scenario
        self._pieces = pieces
        self._capital = np.array([size.cost for size in sizes])

        shape = ProblemStructure(len(pieces[0]), largest_size=largest_size(pieces[0]))
        with PauseGC():
            models = build(scenario, shape)[1]
            add_sizes(models[0], sizes)
            self._problem = Problem(models)
        self._shares, self._excesses = (
            np.concatenate([self._problem.columns(name(size)) for size in sizes])
            for name in (share_name, excess_name)
        )
        self._relaxations: list[Relaxation] = []
        self._cuts: list[Array] = []
        self._heights: list[float] = []

    def _solve(self, number: int, shares: Array) -> Point:
        piece = self._pieces[number]
        network = self._scenario.network
        is_ac = bool(network and network.is_ac)
        if number == len(self._relaxations):
            piece.linearised = linearise(piece, None) if is_ac else None
            program = self._problem.program([piece])
            # The piece before is much like this one, and so is its basis.
            before = self._relaxations[-1] if number else Relaxation(self._problem.pattern)
            self._relaxations.append(before.spawn(program, piece.steps_left))
        relaxation = self._relaxations[number]
        for left in reversed(range(1 + is_ac)):
            relaxation.bound(self._shares, shares, shares)
            if (point := relaxation.solve()) is None:
                raise SolveError(relaxation.failure)
            relaxation.remember_basis(point.x)
            if left:
                around = bus_injections(self._scenario, self._problem.values(point.x)[0])
                piece.linearised = linearise(piece, around)
                relaxation.load(self._problem.program([piece]), steps=piece.steps_left)
        assert point is not None
        return point

    def _try(self, shares: Array) -> Trial:
        """Each piece adds the cut: its cost ≥ the cost here + slope × (x − these shares)."""
        total = float(self._capital @ shares)
        excess = 0.0
        for number, own in enumerate(np.eye(len(self._pieces))):
            point = self._solve(number, shares)
            slope = self._relaxations[number].reduced_costs()[self._shares]
            self._cuts.append(np.r_[slope, -own])
            self._heights.append(float(slope @ shares - point.cost))
            total += point.cost
            excess = max(excess, point.x[self._excesses].max())
            self.tick()
        return Trial(shares, total, excess < 1e-6)

    def minimise(self, start: Array, fixed: Mapping[int, float] | None = None) -> Trial:
        """The cheapest shares, searched from `start`, with those in `fixed` held by their index."""
        bounds: list[Any] = [(0, 1)] * len(start) + [(None, None)] * len(self._pieces)
        shares = start.astype(float)
        for index, share in (fixed or {}).items():
            bounds[index] = share, share
            shares[index] = share
        costs = np.r_[self._capital, np.ones(len(self._pieces))]
        best = self._try(shares)
        for _ in range(_MOST_ROUNDS if len(fixed or ()) < len(start) else 0):
            lowest = linprog(costs, np.array(self._cuts), self._heights, bounds=bounds)
            slack = _OF_CAPITAL * self._capital @ best.shares + _OF_COST * abs(best.cost)
            if not lowest.success or best.cost - lowest.fun <= slack:
                break
            trial = self._try(lowest.x[: len(start)].clip(0, 1))
            best = min(best, trial, key=lambda each: each.cost)
        return best


def descend(cost: Callable[[Array], float], x: Array) -> Array:
    """Move one size at a time by a small or a large factor, while that clearly pays."""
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
