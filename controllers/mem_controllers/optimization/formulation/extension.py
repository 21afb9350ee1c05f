"""A user's own constraints and costs in the MILP."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from mem_controllers.optimization.formulation.horizon import HorizonData
from mem_controllers.optimization.formulation.model import Reader, SiteModel
from mem_env import InputError

Extension: TypeAlias = Callable[[SiteModel], None]
_HARMLESS = (pyo.Block, pyo.Expression, pyo.Param, pyo.RangeSet, pyo.Set, pyo.SetOf)


def _read_checked(place: str, read: Reader, horizon: HorizonData) -> Any:
    try:
        return read(horizon)
    except KeyError as error:
        raise InputError(
            f"{place} reads {error}, which the plan lacks. It has only the series that a device or "
            f"a cost term uses: {', '.join(horizon.series) or 'none'}."
        ) from error


def add_extension(model: SiteModel, extend: Extension) -> None:
    """Call `extend`, and take up the constraints that it puts straight onto the Pyomo block."""
    name = getattr(extend, "__name__", "constraints")
    root = model.block.model()
    before = {id(each) for each in root.component_objects()}
    first_constraint = len(model.constraints)
    first_cost = len(model.costs)
    first_parameter = len(model.parameters)
    extend(model)
    for label in list(model.parameters)[first_parameter:]:
        component, read = model.parameters[label]
        model.parameters[label] = component, partial(_read_checked, f"{name}: {label}", read)
    variables = {id(each.component) for each in model.variables.values()}
    known = before | variables | {id(component) for component, _ in model.parameters.values()}
    known |= {id(component) for component, *_ in model.constraints}
    for component in root.component_objects(active=True):
        if id(component) in known or component.ctype in _HARMLESS:
            continue
        if component.ctype is not pyo.Constraint:
            advice = (
                "Only linear constraints can go on the block. Add variables with "
                "model.add_variable, and costs with model.add_cost"
            )
            raise InputError(f"{name}: {component.local_name} cannot be used. {advice}.")
        active = (each for each in component.values() if each.active)
        model.constraints.append((dict(enumerate(active)), None, True))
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
