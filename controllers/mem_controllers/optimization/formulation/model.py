"""The vocabulary in which devices and markets state their part of the MILP.

Data enters as `given` Pyomo variables that are fixed before each solve. Every coefficient is then
linear in the data, and `arrays.py` can refresh the whole problem with a few sparse products.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from mem_controllers.optimization.formulation.horizon import Array, Outlook
from mem_env import Scenario
from mem_env.core.fields import Signal

# An expression for each step.
Rule: TypeAlias = Callable[[int], Any]
Values: TypeAlias = Mapping[str, Array]


@dataclass(frozen=True)
class Variable:
    component: Any
    size: float
    """Its order of magnitude, by which the solver sees it scaled."""
    decides: bool
    lazy: str | None


@dataclass(frozen=True)
class Exclusion:
    """At each step, all variables of at least one side are zero."""

    name: str
    left: Sequence[Any]
    right: Sequence[Any]


@dataclass(frozen=True)
class Port:
    device: str
    node: str
    power: Rule


class SiteModel:
    """One site over `steps` steps, in one future."""

    def __init__(self, scenario: Scenario, steps: int, block: Any) -> None:
        self.scenario, self.steps, self.block = scenario, range(steps), block
        self.step_h = scenario.step_h
        self.variables: dict[str, Variable] = {}
        self.inputs: dict[str, tuple[Any, Callable[[Outlook], Any]]] = {}
        self.constraints: list[tuple[Any, str | None]] = []
        self.exclusions: list[Exclusion] = []
        self.costs: list[Rule] = []
        self.ports: list[Port] = []
        self.setpoints: dict[str, Callable[[Values, Outlook], Array]] = {}
        # What each device's file built, for the markets and rules that refer to it.
        self.parts: dict[str, Any] = {}
        self.sizes: dict[str, float] = defaultdict(float)

    def _attach(self, name: str, component: Any) -> Any:
        self.block.add_component(name, component)
        return component

    def variable(
        self,
        name: str,
        high: float | None = None,
        *,
        low: float | None = 0.0,
        size: float | None = None,
        binary: bool = False,
        decides: bool = False,
        lazy: str | None = None,
        steps: int | None = None,
    ) -> Any:
        """`decides` marks what an action sets. `lazy` names the constraints it is needed with."""
        domain, high = (pyo.Binary, 1.0) if binary else (pyo.Reals, high)
        component = self._attach(
            name, pyo.Var(self.steps[:steps], domain=domain, bounds=(low, high))
        )
        size = size or max(abs(high or 0), abs(low or 0)) or 1.0
        self.variables[name] = Variable(component, size, decides, lazy)
        return component

    def given(self, name: str, read: Callable[[Outlook], Any], steps: int | None = None) -> Any:
        """Data for each step, read from the outlook before each solve."""
        self.inputs[name] = self._attach(f"given {name}", pyo.Var(self.steps[:steps])), read
        return self.inputs[name][0]

    def signal(self, name: str, signal: Signal, factor: float = 1.0) -> Any:
        if signal.series is None:
            return [signal.scale * factor] * len(self.steps)
        return self.given(name, lambda outlook: factor * outlook.of(signal))

    def before(self, name: str, variable: Any, read: Callable[[Outlook], Any]) -> list[Any]:
        """A variable one step earlier: its entry 0 is the state now."""
        now = self.given(f"{name} before", read, steps=1)[0]
        return [now, *(variable[t] for t in self.steps[:-1])]

    def require(
        self, name: str, rule: Rule, lazy: str | None = None, steps: range | None = None
    ) -> None:
        """A constraint at each step. `lazy` ones reach the solver once one of them is broken."""
        indices = self.steps if steps is None else steps
        constraint = pyo.Constraint(indices, rule=lambda _, t: rule(t))
        self.constraints.append((self._attach(f"require {name}", constraint), lazy))

    def never_both(self, name: str, left: Sequence[Any], right: Sequence[Any]) -> None:
        """Each side is a list of bounded variables from 0 up. See `state_exclusions`."""
        if all(any(each[0].ub for each in side) for side in (left, right)):
            self.exclusions.append(Exclusion(name, left, right))

    def pay(self, rule: Rule) -> None:
        """Add to each step's cost."""
        self.costs.append(rule)

    def cost(self, t: int) -> Any:
        return sum(rule(t) for rule in self.costs)

    def feed(self, device: str, node: str, power: Rule, size: float) -> None:
        """`power` flows from the device into the node; `size` is its order of magnitude."""
        self.ports.append(Port(device, node, power))
        self.sizes[self.scenario.zone_of(node).name] += size

    def size_of(self, node: str) -> float:
        return self.sizes[self.scenario.zone_of(node).name] or 1.0

    def state_exclusions(self) -> None:
        """Write each exclusion with its binary: left ≤ M·z and right ≤ M·(1 − z).

        Most are never violated. So the fast path leaves them out, and enforces only those that are.
        """
        for exclusion in self.exclusions:
            chosen = self._attach(f"{exclusion.name} side", pyo.Var(self.steps, domain=pyo.Binary))
            rows = self._attach(f"exclude {exclusion.name}", pyo.ConstraintList())
            for t in self.steps:
                for side, allowed in (
                    (exclusion.left, chosen[t]),
                    (exclusion.right, 1 - chosen[t]),
                ):
                    for each in side:
                        rows.add(each[t] <= each[t].ub * allowed)


def ratio(top: Array, bottom: Array | float, otherwise: float = 0.0) -> Array:
    return np.divide(top, bottom, out=np.full_like(top, otherwise), where=np.abs(bottom) > 1e-12)
