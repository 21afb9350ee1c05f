"""Network relief: for the worst violation, swap the pair of offers that eases it most cheaply."""

import numpy as np

from mem_controllers.rule_based.conditions import Values
from mem_controllers.rule_based.merit_order import Clearing
from mem_env import Scenario

MOST_SWAPS = 8
# Shares of each limit that are used. The rest is left for forecast errors and, on an AC network,
# for what a lossless linear flow at nominal voltage leaves out.
DC_RATING, AC_RATING, VOLTAGE_DROP, VOLTAGE_RISE = 0.97, 0.92, 0.92, 0.97


class Relief:
    def __init__(self, scenario: Scenario) -> None:
        network = scenario.network
        assert network is not None
        self.zone, rules = scenario.zone_of(network.buses[0]), network.rules
        rated = np.isfinite(network.ratings_kw)
        shares = np.column_stack([network.shares(node) for node in self.zone.nodes])
        self._column = {node: index for index, node in enumerate(self.zone.nodes)}
        self._is_ac, self._flows = network.is_ac, network.ptdf[rated] @ shares
        exact = DC_RATING if scenario.forecasts else 1.0
        self._ratings = network.ratings_kw[rated, None] * (AC_RATING if self._is_ac else exact)
        effects, costs = [self._flows, -self._flows], [rules.overload_cost] * (2 * rated.sum())
        if self._is_ac:
            self._rises = network.voltage_rise @ shares
            effects += [self._rises.real, -self._rises.real]
            costs += [rules.voltage_cost] * (2 * len(network.buses))
            self._rise = (rules.voltage_pu[1] - rules.source_pu) * VOLTAGE_RISE
            self._drop = (rules.source_pu - rules.voltage_pu[0]) * VOLTAGE_DROP
        # Priced, so that lines and voltages compare: cost per hour, per kW fed in at each node.
        self._costs = np.array(costs)[:, None]
        self._effects = np.concatenate(effects) * self._costs

    def _by_node(self, values: dict[str, Values], count: int) -> Values:
        table = np.zeros((len(self._column), count))
        for node, kw in values.items():
            if node in self._column:
                table[self._column[node]] = kw
        return table

    def _limits(self, kvar: Values) -> Values:
        if not self._is_ac:
            return np.concatenate([self._ratings] * 2) * self._costs
        active = np.sqrt(np.maximum(self._ratings**2 - (self._flows @ kvar) ** 2, 0.0))
        drop = self._rises.imag @ kvar
        return np.concatenate([active, active, self._rise + drop, self._drop - drop]) * self._costs

    def apply(self, clearing: Clearing, draws: dict[str, Values], kvar: dict[str, Values]) -> None:
        """Change what is taken, as long as a swap costs less than the violation."""
        if not (len(self._costs) and len(clearing.taken)):
            return
        prices, sizes, taken = (
            each.reshape(len(each), -1)
            for each in (clearing.prices, clearing.sizes, clearing.taken)
        )
        count, columns = taken.shape[1], []
        fed = -self._by_node(draws, count)
        for name, bid in clearing.bids.items():
            fed[self._column[bid.node]] += clearing.supply(name)
            columns += [self._column[bid.node]] * len(bid.offers)
        excess = (self._effects @ fed - self._limits(self._by_node(kvar, count))).T
        effects, envs = self._effects[:, columns], np.arange(count)
        for _ in range(MOST_SWAPS):
            envs = envs[excess[envs].max(axis=1) > 1e-6]
            if not len(envs):
                return
            worst, each = excess[envs].argmax(axis=1), np.arange(len(envs))
            effect, price, used = effects[worst], prices.T[envs], taken.T[envs]
            spare = sizes.T[envs] - used
            # Indexed by environment, the offer that rises and the offer that falls.
            eased = effect[:, None, :] - effect[:, :, None]
            rise, fall = np.where(spare > 1e-6, price, 1e30), np.where(used > 1e-6, price, -1e30)
            extra = np.maximum(rise[:, :, None] - fall[:, None, :], 1e-6)
            gain = (eased / extra).reshape(len(envs), -1)
            best = gain.argmax(axis=1)
            up, down = np.divmod(best, len(columns))
            pays = gain[each, best] > 1
            needed = excess[envs, worst] / np.where(pays, eased[each, up, down], np.inf)
            moved = np.minimum(needed, np.minimum(spare[each, up], used[each, down]))
            taken[up, envs] += moved
            taken[down, envs] -= moved
            excess[envs] += (effects.T[up] - effects.T[down]) * moved[:, None]
            excess[envs[~pays], worst[~pays]] = -np.inf
