"""Solves the exact MILP through Pyomo, with any solver that it has."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.repn import generate_standard_repn

from mem_controllers.optimization.formulation.horizon import HorizonData
from mem_controllers.optimization.formulation.model import Values
from mem_controllers.optimization.formulation.site import ProblemStructure, build
from mem_controllers.optimization.solver.highs import SolveError, fresh_thread_pool, new_highs
from mem_env import InputError

_ENDING = pyo.TerminationCondition
_SOLVED = (_ENDING.optimal, _ENDING.globallyOptimal, _ENDING.locallyOptimal)
# After these a solver may hand back its best plan, or just the relaxation that it was working on.
_STOPPED = (
    _ENDING.feasible,
    _ENDING.maxTimeLimit,
    _ENDING.maxIterations,
    _ENDING.maxEvaluations,
    _ENDING.minFunctionValue,
    _ENDING.userInterrupt,
    _ENDING.resourceInterrupt,
    _ENDING.intermediateNonInteger,
    _ENDING.other,
)
_TOLERANCE = 1e-4


def open_solver(name: str, options: Mapping[str, Any]) -> Any:
    """Pyomo's solver `name`. Pyomo drops `options` that HiGHS refuses, so they are tried here."""
    with LoggingIntercept():
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise InputError(f"Pyomo finds no solver {name!r}. Install it, or leave out `solver`.")
    if name.endswith("highs"):
        try:
            new_highs(**{**options, "output_flag": False})
        except SolveError as error:
            raise InputError(f"solver_options: {error}. Check its name and its type.") from None
    return solver


def solve_with_pyomo(
    name: str, options: dict[str, Any], shape: ProblemStructure, horizons: Sequence[HorizonData]
) -> tuple[list[Values], float]:
    """Build the model anew, and return each future's variables and the cost.

    Args:
        name: The solver, as Pyomo calls it.
        options: Passed to the solver.
        shape: The structure of the problem.
        horizons: The data of each future.

    Raises:
        SolveError: The solver failed, or what it returned is no feasible plan.
    """
    root, models = build(horizons[0].scenario, shape)
    for model, horizon in zip(models, horizons, strict=True):
        for component, read in model.parameters.values():
            for t, value in enumerate(np.broadcast_to(read(horizon), len(component))):
                component[t].fix(float(value))
        model.state_complementarities()
    root.cost = pyo.Objective(
        expr=sum(
            float(horizon.weights[t]) * model.cost(t)
            for model, horizon in zip(models, horizons, strict=True)
            for t in model.steps
        )
    )
    _solve(root, name, options)
    values: list[Values] = [
        {
            label: np.array([each.value for each in variable.component.values()], float)
            for label, variable in model.variables.items()
        }
        for model in models
    ]
    return values, pyo.value(root.cost)


def _solve(root: Any, name: str, options: dict[str, Any]) -> None:
    """Leave a feasible plan in the variables of `root`."""
    solver = open_solver(name, options)
    try:
        with fresh_thread_pool(), LoggingIntercept():
            results = solver.solve(root, load_solutions=False, options=options)
    except (ApplicationError, PyomoException) as error:
        raise SolveError(f"the solver {name} failed ({error})") from error
    ending = results.solver.termination_condition
    ended = f"the solver {name} ended with the condition '{ending}'"
    if ending not in (*_SOLVED, *_STOPPED) or len(results.solution) == 0:
        raise SolveError(f"{ended}, and gave no plan")
    # Pyomo refuses to load after some of the limits. The plan is checked below.
    results.solver.status = pyo.SolverStatus.ok
    with LoggingIntercept():
        root.solutions.load_from(results)
    for variable in root.component_data_objects(pyo.Var):
        if variable.value is None:
            variable.set_value(0.0, skip_validation=True)
        if variable.is_binary() and abs(variable.value - round(variable.value)) > _TOLERANCE:
            raise SolveError(f"{ended}, and its plan has units that are partly on")
    if ending in _STOPPED and not all(map(_holds, root.component_data_objects(pyo.Constraint))):
        raise SolveError(f"{ended}, and its plan breaks a constraint")


def _holds(constraint: Any) -> bool:
    """Within a share of its terms' size, since solvers write their plans with few digits."""
    low, body, high = constraint.to_bounded_expression(True)
    parts = generate_standard_repn(body)
    pairs = zip(parts.linear_coefs, parts.linear_vars, strict=True)
    terms = [parts.constant, *(factor * each.value for factor, each in pairs)]
    slack = _TOLERANCE * max(1.0, *map(abs, terms))
    return (low is None or sum(terms) >= low - slack) and (
        high is None or sum(terms) <= high + slack
    )
