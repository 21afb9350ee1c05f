"""Solves the exact MILP through Pyomo, with any solver that it has."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import identify_variables

from mem_controllers.optimization.formulation.horizon import HorizonData
from mem_controllers.optimization.formulation.model import Values
from mem_controllers.optimization.formulation.site import ProblemStructure, build
from mem_controllers.optimization.solver.highs import SolveError, new_highs, set_options
from mem_env import InputError

_CONDITION = pyo.TerminationCondition
_PROVEN = (_CONDITION.optimal, _CONDITION.globallyOptimal, _CONDITION.locallyOptimal)
# A solver that stops at a limit may hold a plan, or only the point of a relaxation.
_STOPPED = (
    _CONDITION.feasible,
    _CONDITION.intermediateNonInteger,
    _CONDITION.maxEvaluations,
    _CONDITION.maxIterations,
    _CONDITION.maxTimeLimit,
    _CONDITION.userInterrupt,
)
_TOLERANCE = 1e-4


def open_solver(name: str, options: dict[str, Any]) -> Any:
    with LoggingIntercept():
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise InputError(f"Pyomo finds no solver {name!r}. Install it, or leave out `solver`.")
    if "highs" in name:
        _check_highs_options(options)
    return solver


def _check_highs_options(options: dict[str, Any]) -> None:
    """Pyomo passes them on without reading HiGHS's answer."""
    try:
        set_options(new_highs(), **options)
    except SolveError as error:
        raise InputError(f"solver_options: {error}.") from None


def _is_feasible(root: Any) -> bool:
    for variable in root.component_data_objects(pyo.Var):
        value = variable.value or 0.0
        if variable.is_binary() and abs(value - round(value)) > _TOLERANCE:
            return False
    for row in root.component_data_objects(pyo.Constraint):
        size = 1 + max((abs(each.value or 0.0) for each in identify_variables(row.body)), default=0)
        if row(exception=False) is not None and row.slack() < -_TOLERANCE * size:
            return False
    return True


def _solve(name: str, options: dict[str, Any], root: Any) -> None:
    """Load an integer-feasible solution into the model, or say why there is none."""
    solver = open_solver(name, options)
    try:
        with LoggingIntercept():
            results = solver.solve(root, load_solutions=False, options=options)
            condition = results.solver.termination_condition
            ended = f"{name} ended with the condition {str(condition)!r}"
            if condition not in (*_PROVEN, *_STOPPED) or len(results.solution) == 0:
                raise SolveError(f"{ended} and no plan")
            root.solutions.load_from(results)
    except SolveError:
        raise
    except (ApplicationError, PyomoException, RuntimeError, ValueError) as error:
        raise SolveError(f"{name} failed ({type(error).__name__}: {error})") from error
    if not _is_feasible(root):
        raise SolveError(f"{ended} and a plan that is not integer-feasible")


def solve_with_pyomo(
    name: str, options: dict[str, Any], shape: ProblemStructure, horizons: Sequence[HorizonData]
) -> tuple[list[Values], float]:
    """Builds the model anew. Returns each future's variables and the cost."""
    root, models = build(horizons[0].scenario, shape)
    for model, horizon in zip(models, horizons, strict=True):
        model.state_complementarities()
        for component, read in model.parameters.values():
            for t, value in enumerate(np.broadcast_to(read(horizon), len(component))):
                component[t].fix(float(value))
    root.cost = pyo.Objective(
        expr=sum(
            float(horizon.weights[t]) * model.cost(t)
            for model, horizon in zip(models, horizons, strict=True)
            for t in model.steps
        )
    )
    _solve(name, options, root)
    values: list[Values] = [
        {
            label: np.array([each.value or 0.0 for each in variable.component.values()])
            for label, variable in model.variables.items()
        }
        for model in models
    ]
    return values, pyo.value(root.cost)
