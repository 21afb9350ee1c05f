"""From the relaxation to a plan that devices can follow: a dive, and HiGHS's branch and bound."""

import time
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from mem_controllers.milp.arrays import Indices, Numbers, Problem
from mem_controllers.milp.outlook import Array
from mem_controllers.milp.relaxation import Point, Relaxation, cost_scale, new_highs, pass_model

_ZERO = 1e-6
# The dive supplies a good plan, so HiGHS's time goes into the bound and not into heuristics.
_MIP_OPTIONS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_abs_gap": 0.0,
}

Branch = tuple[Indices, float]


def _next_branches(problem: Problem, x: Array, steps: int) -> tuple[list[Branch], int | None]:
    """The two ways to mend the earliest flaw, the nearer first, and its family if an exclusion."""
    on, sides = x[problem.binaries], (problem.sides @ x).reshape(-1, 2)
    binary_at = np.where(np.minimum(on, 1 - on) > _ZERO, problem.binary_steps, steps)
    exclusion_at = np.where(sides.min(axis=1) > _ZERO, problem.exclusion_steps, steps)
    first_binary, first_exclusion = binary_at.min(initial=steps), exclusion_at.min(initial=steps)
    if min(first_binary, first_exclusion) >= steps:
        return [], None
    if first_binary <= first_exclusion:
        index = np.argmax(np.where(binary_at == first_binary, on, -1))
        nearer = float(on[index] >= 0.5)
        return [(problem.binaries[[index]], value) for value in (nearer, 1 - nearer)], None
    index, starts = exclusion_at.argmin(), problem.sides.indptr
    rows = 2 * index + np.argsort(sides[index])
    branches = [(problem.sides.indices[starts[row] : starts[row + 1]], 0.0) for row in rows]
    return branches, int(problem.exclusion_families[index])


@dataclass
class Search:
    """One solve of the problem that `relaxation` holds. `best` stays None if it finds no plan."""

    relaxation: Relaxation
    gap: float
    best: Point | None = None
    bound: float = -np.inf
    costly: set[int] = field(default_factory=set)
    """Families of exclusions that have changed the answer, and so get binaries."""

    def __post_init__(self) -> None:
        numbers = self.relaxation.numbers
        self._limits = numbers.low.copy(), numbers.high.copy()
        self.root = self.relaxation.solve()
        if self.root:
            self.bound = self.root.cost
            self.relaxation.remember_basis(self.root.x)

    @property
    def is_closed(self) -> bool:
        return bool(self.best and self.best.cost - self.bound <= self._allowed(self.best))

    def _allowed(self, point: Point) -> float:
        return self.gap * abs(point.cost) + 1e-9

    def _release(self, columns: Indices) -> None:
        self.relaxation.bound(columns, *(limit[columns] for limit in self._limits))

    def dive(self, steps: int, point: Point | None = None) -> None:
        """Mend flaws in the first `steps` in the order of time, each in the cheaper of two ways."""
        relaxation, point, fixed = self.relaxation, point or self.root, []
        while point:
            branches, family = _next_branches(relaxation.problem, point.x, steps)
            if not branches:
                self.best = min(point, self.best or point, key=lambda each: each.cost)
                break
            tried = []
            for columns, value in branches:
                limits = relaxation.numbers.low[columns], relaxation.numbers.high[columns]
                relaxation.bound(columns, value, value)
                result = relaxation.solve()
                relaxation.bound(columns, *limits)
                if result:
                    tried.append((result, columns, value))
                    if result.cost - point.cost <= self._allowed(point) / steps:
                        break
            if not tried:
                break
            result, columns, value = min(tried, key=lambda each: each[0].cost)
            if family is not None and result.cost - point.cost > 1e-9 * abs(point.cost):
                self.costly.add(family)
            relaxation.bound(columns, value, value)
            fixed.append(columns)
            point = result
        if fixed:
            self._release(np.unique(np.concatenate(fixed)))

    def branch_and_bound(self, steps: int, node_limit: int | None = None) -> None:
        """Improve plan and bound. Exclusions are relaxed until they prove costly, and each round's
        bound is that of a relaxation, so it is valid."""
        relaxation, guarded = self.relaxation, None
        while self.root and not self.is_closed and time.monotonic() < relaxation.deadline:
            now = set(self.costly), len(relaxation.active_part()[0].row_low)
            if now == guarded:
                return
            guarded = now
            if (x := self._solve_mip(steps, node_limit)) is None:
                return
            # Fix what the MIP decided, and let the dive mend what it was not told about.
            columns, values = self._decisions(x, steps)
            deadline, relaxation.deadline = relaxation.deadline, np.inf
            relaxation.bound(columns, values, values)
            if point := relaxation.solve():
                self.dive(steps, point)
            self._release(columns)
            relaxation.deadline = deadline

    def _guarded_sides(self, steps: int) -> sparse.csr_array:
        problem = self.relaxation.problem
        chosen = np.isin(problem.exclusion_families, list(self.costly))
        return problem.sides[
            np.flatnonzero(np.repeat(chosen & (problem.exclusion_steps < steps), 2))
        ]

    def _decisions(self, x: Array, steps: int) -> tuple[Indices, Array]:
        problem, sides = self.relaxation.problem, self._guarded_sides(steps)
        smaller = 2 * np.arange(sides.shape[0] // 2) + (sides @ x).reshape(-1, 2).argmin(axis=1)
        binaries = problem.binaries[problem.binary_steps < steps]
        columns = np.union1d(binaries, sides[smaller].indices)
        return columns, np.where(np.isin(columns, binaries), x[columns].round(), 0.0)

    def _solve_mip(self, steps: int, node_limit: int | None) -> Array | None:
        relaxation, problem = self.relaxation, self.relaxation.problem
        numbers, columns = relaxation.active_part()
        sides = self._guarded_sides(steps)[:, columns]
        extended = _with_guards(numbers, sides)
        binaries = np.searchsorted(columns, problem.binaries[problem.binary_steps < steps])
        integers = np.r_[binaries, len(columns) : len(extended.cost)]
        highs = new_highs(
            mip_rel_gap=self.gap,
            time_limit=max(relaxation.deadline - time.monotonic(), 0.0),
            **_MIP_OPTIONS | ({} if node_limit is None else {"mip_max_nodes": node_limit}),
        )
        scale = cost_scale(numbers)
        pass_model(highs, extended, scale, integers)
        if self.best:
            start = self.best.x[columns]
            left, right = (sides @ start).reshape(-1, 2).T
            start = np.r_[start, left > right]
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.run()
        info = highs.getInfo()
        if len(integers) and np.isfinite(info.mip_dual_bound):
            self.bound = max(self.bound, info.mip_dual_bound * scale)
        if not highs.getSolution().value_valid:
            return None
        x = np.zeros(len(problem.sizes))
        x[columns] = highs.getSolution().col_value[: len(columns)]
        return x


def _with_guards(numbers: Numbers, sides: sparse.csr_array) -> Numbers:
    """Add a binary z for each pair of sides: left ≤ M·z and right ≤ M·(1 − z)."""
    count = sides.shape[0] // 2
    if not count:
        return numbers
    # A side with several variables is a set of weights, whose sum is at most 1.
    most = np.maximum.reduceat(numbers.high[sides.indices], sides.indptr[:-1])
    is_right = np.arange(2 * count) % 2
    guards = sparse.csr_array(
        (most * (2 * is_right - 1), (np.arange(2 * count), np.arange(2 * count) // 2))
    )
    return Numbers(
        np.r_[numbers.cost, np.zeros(count)],
        numbers.offset,
        np.r_[numbers.low, np.zeros(count)],
        np.r_[numbers.high, np.ones(count)],
        sparse.block_array([[numbers.matrix, None], [sides, guards]], format="csr"),
        np.r_[numbers.row_low, np.full(2 * count, -np.inf)],
        np.r_[numbers.row_high, most * is_right],
    )
