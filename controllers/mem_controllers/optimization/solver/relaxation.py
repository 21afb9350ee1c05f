"""The LP relaxation in HiGHS, kept warm from one solve to the next."""

import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from mem_controllers.optimization.formulation.horizon import Array
from mem_controllers.optimization.solver.arrays import ALWAYS, Indices, Numbers, Structure

_STATUS = highspy.HighsBasisStatus
_STATUSES = np.array([_STATUS.kLower, _STATUS.kBasic, _STATUS.kUpper, _STATUS.kZero], object)
_LOWER, _BASIC, _UPPER, _FREE = range(4)
_MODEL = highspy.HighsModelStatus
_SETTLED = (_MODEL.kOptimal, _MODEL.kInfeasible, _MODEL.kObjectiveBound, _MODEL.kTimeLimit)
_BROKEN = 1e-7
# Costs are scaled so that the typical one is 1, which is what the solver's tolerances assume.
_OPTIONS = {
    "solver": "choose",
    "presolve": "off",
    "simplex_scale_strategy": 0,
    # Devex pricing: steepest edge spends longer on its weights than a warm solve takes.
    "simplex_dual_edge_weight_strategy": 1,
}
# A bad basis, or a long chain of states, can stall the simplex method. These start afresh.
_RESCUES: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "on", "simplex_scale_strategy": 2, "simplex_dual_edge_weight_strategy": -1},
    {"presolve": "on", "solver": "ipm"},
)


@dataclass(frozen=True)
class Point:
    x: Array
    cost: float


def _set_options(highs: Any, options: dict[str, Any]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def new_highs(**options: Any) -> Any:
    highs = highspy.Highs()
    _set_options(highs, {"output_flag": False, "threads": 1} | options)
    return highs


def cost_scale(numbers: Numbers) -> float:
    sizes = abs(numbers.cost[numbers.cost != 0])
    return float(np.median(sizes)) if len(sizes) else 1.0


def pass_model(highs: Any, numbers: Numbers, scale: float, integers: Any = ()) -> None:
    matrix, kinds = numbers.matrix, np.zeros(len(numbers.cost), np.int32)
    kinds[list(integers)] = 1
    highs.passModel(
        *matrix.shape[::-1],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        numbers.offset / scale,
        numbers.cost / scale,
        numbers.low,
        numbers.high,
        numbers.row_low,
        numbers.row_high,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        kinds,
    )


class Relaxation:
    """Lazy rows and columns join the LP when one of their family is broken, and then stay."""

    numbers: Numbers

    def __init__(self, structure: Structure) -> None:
        self.structure, self.deadline = structure, np.inf
        self._highs = new_highs(**_OPTIONS)
        self._active = np.arange(structure.row_families.max(initial=ALWAYS) + 1) == ALWAYS
        self._basis: tuple[Indices, Indices] | None = None

    def load(self, numbers: Numbers, steps_later: int = 0) -> None:
        """Take new data. The last basis, moved on by so many steps, is the starting point."""
        self.numbers, self._scale = numbers, cost_scale(numbers)
        if self._basis:
            columns, rows = self._basis
            for _ in range(min(steps_later, self.structure.column_steps.max())):
                columns, rows = columns[self.structure.next_column], rows[self.structure.next_row]
            self._basis = columns, rows
        self._pass()

    def active_part(self) -> tuple[Numbers, Indices]:
        """The problem as the solver has it, and the columns that it holds."""
        full, rows, columns = self.numbers, self._rows, self._columns
        if self._active.all():
            return full, columns
        matrix = full.matrix[rows]
        if len(columns) < len(full.cost):
            matrix = matrix[:, columns]
        return Numbers(
            full.cost[columns],
            full.offset,
            full.low[columns],
            full.high[columns],
            matrix,
            full.row_low[rows],
            full.row_high[rows],
        ), columns

    def _pass(self) -> None:
        self._rows = np.flatnonzero(self._active[self.structure.row_families])
        self._columns = np.flatnonzero(self._active[self.structure.column_families])
        pass_model(self._highs, self.active_part()[0], self._scale)
        if self._basis:
            basis = highspy.HighsBasis()
            basis.col_status = _STATUSES[self._basis[0][self._columns]].tolist()
            basis.row_status = _STATUSES[self._basis[1][self._rows]].tolist()
            # A shifted basis may be singular or of the wrong size; HiGHS repairs an alien one.
            basis.valid = basis.alien = True
            self._highs.setBasis(basis)

    def remember_basis(self, x: Array) -> None:
        """Call it with the point of the last solve."""
        numbers, (_, basic) = self.numbers, self._highs.getBasicVariables()
        columns = np.where(numbers.high - x < x - numbers.low, _UPPER, _LOWER)
        columns[np.isinf(numbers.low) & np.isinf(numbers.high)] = _FREE
        rows = np.full(len(numbers.row_low), _BASIC)
        rows[self._rows] = np.where(np.isinf(numbers.row_low[self._rows]), _UPPER, _LOWER)
        columns[self._columns[basic[basic >= 0]]] = rows[self._rows[-1 - basic[basic < 0]]] = _BASIC
        self._basis = columns, rows

    def row_duals(self) -> Array:
        """Of the last solve."""
        duals = np.zeros(len(self.numbers.row_low))
        duals[self._rows] = self._highs.getSolution().row_dual
        return duals * self._scale

    def bound(self, columns: Indices, low: Any, high: Any) -> None:
        self.numbers.low[columns], self.numbers.high[columns] = low, high
        places = np.searchsorted(self._columns, columns).astype(np.int32)
        self._highs.changeColsBounds(
            len(columns), places, self.numbers.low[columns], self.numbers.high[columns]
        )

    def _run(self, cutoff: float) -> bool:
        highs, left = self._highs, self.deadline - time.monotonic()
        if left <= 0:
            return False
        highs.setOptionValue("time_limit", highs.getRunTime() + left)
        highs.setOptionValue("objective_bound", cutoff / self._scale)
        highs.run()
        for options in _RESCUES:
            if highs.getModelStatus() in _SETTLED:
                break
            highs.clearSolver()
            _set_options(highs, options)
            highs.run()
            _set_options(highs, _OPTIONS)
        return bool(highs.getModelStatus() == _MODEL.kOptimal)

    def solve(self, cutoff: float = np.inf) -> Point | None:
        """The optimum within the present bounds; None if none is under `cutoff` or time is up."""
        while self._run(cutoff):
            numbers, x = self.numbers, np.zeros(len(self.numbers.cost))
            x[self._columns] = self._highs.getSolution().col_value
            if not self._active.all():
                activity = numbers.matrix @ x
                excess = np.maximum(activity - numbers.row_high, numbers.row_low - activity)
                excess[self._rows] = 0.0
                if excess.max() > _BROKEN:
                    # Neighbouring limits break together, and the worst usually holds the others.
                    self._active[self.structure.row_families[excess.argmax()]] = True
                    self.remember_basis(x)
                    self._pass()
                    continue
            return Point(x, float(numbers.cost @ x) + numbers.offset)
        return None
