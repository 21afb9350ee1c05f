"""Decoupled dispatch: heat is planned first, and power around it."""

from dataclasses import dataclass, replace

import numpy as np

from mem_controllers.mpc.aliases import with_aliases
from mem_controllers.mpc.deterministic import MPC
from mem_controllers.optimization.formulation.decoupling import POWER_PRICE
from mem_controllers.optimization.formulation.site import ProblemStructure
from mem_controllers.optimization.solver.planner import Plan
from mem_env import View
from mem_env.primitives import Converter, GridExchange


@with_aliases
@dataclass
class HeatFirst(MPC):
    """Two operators, each with an MPC.

    The heat operator values power at one flat price, knows nothing of the network and the
    markets, and dumps no heat to make power. The power operator then plans all else, with each
    converter's heat and cold held to that plan.
    """

    def _plan(self, view: View, shape: ProblemStructure) -> Plan:
        horizon = self._horizon(view, shape.steps)
        horizon.targets = {POWER_PRICE: np.full(shape.steps, self._power_price(view))}
        heat = self._solve(view, replace(shape, heat_role="leads"), [horizon])
        horizon.targets = heat.values
        return self._solve(view, replace(shape, heat_role="follows"), [horizon])

    def _power_price(self, view: View) -> float:
        """The mean grid price ahead, or else the full-load cost of the cheapest plain generator."""
        scenario = self.scenario
        costs = []
        for device in scenario.primitives.values():
            carriers = {scenario.nodes[port.node].carrier for port in device.ports()}
            if carriers != {"electricity"}:
                continue
            if isinstance(device, GridExchange):
                return float(view.expected(device.price)[: scenario.steps_per_day].mean())
            if isinstance(device, Converter) and device.fuel:
                per_input = view.expected(device.fuel.price)[0] + device.input_cost
                costs.append(per_input * device.input_kw[-1] / device.max_kw)
        return float(min(costs, default=0.0))
