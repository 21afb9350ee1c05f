"""The limits of lines and voltages, by a lossless linear flow."""

from typing import Any

import numpy as np

from mem_controllers.rule_based.arrays import ROW_TERMS
from mem_controllers.rule_based.sheet import Sheet
from mem_env import Scenario
from mem_env.primitives import Demand

# Shares of each limit that are used. The rest is left for forecast errors and, on an AC network,
# for what a lossless linear flow at nominal voltage leaves out.
_DC_RATING = 0.97
_AC_RATING = 0.92
_VOLTAGE_DROP = 0.92
_VOLTAGE_RISE = 0.97


class NetworkLimits:
    """Lines first, then voltages. A voltage counts in kW at the node that moves it most.

    Args:
        scenario: The site. Without a network it has no limits.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.effects = np.zeros((0, 1))
        self._network = network = scenario.network
        if network is None:
            return
        nodes = scenario.zone_of(network.buses[0]).nodes
        self._columns = {node: index for index, node in enumerate(nodes)}
        rated = np.isfinite(network.ratings_kw)
        shares = np.column_stack([network.shares(node) for node in nodes])
        self.effects = self._flows = np.ascontiguousarray(network.ptdf[rated] @ shares)
        used = _AC_RATING if network.is_ac else _DC_RATING if scenario.forecasts else 1.0
        self._ratings = network.ratings_kw[rated] * used
        self._prices = np.full(rated.sum(), network.rules.overload_cost)
        if network.is_ac:
            rises = (network.voltage_rise @ shares)[1:]
            self._pu_per_kw = np.maximum(abs(rises.real).max(axis=1), 1e-12)
            self._rises = rises / self._pu_per_kw[:, None]
            self.effects = np.concatenate([self._flows, self._rises.real])
            self._prices = np.r_[self._prices, network.rules.voltage_cost * self._pu_per_kw]

    def rows(self, sheet: Sheet) -> Any:
        """Tell the flows of `sheet` their nodes, and return the terms of the limits."""
        terms = np.zeros((*sheet.at.shape, len(self.effects)), ROW_TERMS)
        if self._network is None:
            return terms
        kvar = np.zeros((*sheet.at.shape, len(self._columns)))
        for name, node, flow, sign in sheet.injections:
            if node in self._columns:
                sheet.flows[flow] |= {"bus": self._columns[node], "feeds": sign}
                if isinstance(load := sheet.scenario.primitives[name], Demand):
                    kvar[..., self._columns[node]] += load.kvar_per_kw * sheet.flows[flow]["rest"]
        terms["under"] = terms["over"] = self._prices
        if not self._network.is_ac:
            terms["low"] = -self._ratings
            terms["high"] = self._ratings
            return terms
        rules = self._network.rules
        active = np.sqrt(np.maximum(self._ratings**2 - (kvar @ self._flows.T) ** 2, 0.0))
        drop = kvar @ self._rises.imag.T
        lowest = (rules.voltage_pu[0] - rules.source_pu) * _VOLTAGE_DROP / self._pu_per_kw
        highest = (rules.voltage_pu[1] - rules.source_pu) * _VOLTAGE_RISE / self._pu_per_kw
        terms["low"] = np.concatenate([-active, lowest + drop], axis=-1)
        terms["high"] = np.concatenate([active, highest + drop], axis=-1)
        return terms
