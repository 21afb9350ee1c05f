"""Solves the exact MILP through Pyomo, with any solver that it has."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from mem_controllers.optimization.formulation.horizon import HorizonData
from mem_controllers.optimization.formulation.model import Values
from mem_controllers.optimization.formulation.site import ProblemStructure, build
from mem_env import InputError


def open_solver(name: str) -> Any:
    with LoggingIntercept():
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise InputError(f"Pyomo finds no solver {name!r}. Install it, or leave out `solver`.")
    return solver


def solve_with_pyomo(
    name: str, options: dict[str, Any], shape: ProblemStructure, horizons: Sequence[HorizonData]
) -> tuple[list[Values], float] | None:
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
    results = open_solver(name).solve(root, load_solutions=False, options=options)
    if len(results.solution) == 0:
        return None
    with LoggingIntercept():
        root.solutions.load_from(results)
    values: list[Values] = [
        {
            label: np.array([each.value or 0.0 for each in variable.component.values()])
            for label, variable in model.variables.items()
        }
        for model in models
    ]
    return values, pyo.value(root.cost)
