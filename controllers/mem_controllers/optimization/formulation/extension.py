"""A user's own constraints and costs in the MILP."""

from collections.abc import Callable
from typing import TypeAlias

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from mem_controllers.optimization.formulation.model import SiteModel
from mem_env import InputError

Extension: TypeAlias = Callable[[SiteModel], None]


def add_extension(model: SiteModel, extend: Extension) -> None:
    """Call `extend`, and take up the constraints that it puts straight onto the Pyomo block."""
    name = getattr(extend, "__name__", "constraints")
    before = {id(each) for each in model.block.component_objects()}
    first_constraint = len(model.constraints)
    first_cost = len(model.costs)
    extend(model)
    variables = {id(each.component) for each in model.variables.values()}
    known = before | variables | {id(component) for component, _ in model.parameters.values()}
    known |= {id(component) for component, *_ in model.constraints}
    for component in model.block.component_objects((pyo.Constraint, pyo.Var, pyo.Objective)):
        if id(component) in known:
            continue
        if component.ctype is not pyo.Constraint:
            advice = "Add variables with model.add_variable, and costs with model.add_cost"
            raise InputError(f"{name}: {component.local_name} cannot be used. {advice}.")
        model.constraints.append((dict(enumerate(component.values())), None, True))
    added = [
        each.body for rows, *_ in model.constraints[first_constraint:] for each in rows.values()
    ]
    added += [rule(t) for rule in model.costs[first_cost:] for t in model.steps]
    for expression in added:
        terms = generate_standard_repn(expression)
        # One factor of a product must be a parameter, and the other a variable.
        factors = [
            [id(x.parent_component()) in variables for x in pair] for pair in terms.quadratic_vars
        ]
        if terms.nonlinear_expr is not None or any(sum(pair) != 1 for pair in factors):
            raise InputError(f"{name}: {str(expression)[:200]} is not linear.")
