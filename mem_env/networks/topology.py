"""The shape of a network, and its linear sensitivities."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mem_env.core.observations import ObservationEntry
from mem_env.networks.schema import Line, NetworkRules


def walk(root: str, lines: Mapping[str, Line]) -> dict[str, str | None]:
    """Each bus that `root` reaches, parents first, with the line that leads to it."""
    touching = defaultdict(list)
    for name, line in lines.items():
        touching[line.source].append((name, line.to))
        touching[line.to].append((name, line.source))
    reached: dict[str, str | None] = {root: None}
    queue = [root]
    for bus in queue:
        for name, other in touching[bus]:
            if other not in reached:
                reached[other] = name
                queue.append(other)
    return reached


class Network:
    """Buses joined by lines. The first bus is the reference: it takes the zone's balance.

    Args:
        root: The reference bus.
        lines: The lines, by name.
        spread: For each node that is no bus, the weights by which it divides among the buses.
        rules: The limits, and the price of breaking them.
    """

    def __init__(
        self,
        root: str,
        lines: Mapping[str, Line],
        spread: Mapping[str, Mapping[str, float]],
        rules: NetworkRules,
    ) -> None:
        self.feeding_line = walk(root, lines)
        self.buses = list(self.feeding_line)
        self.lines = dict(lines)
        self.rules = rules
        self.is_ac = next(iter(lines.values())).is_ac
        self._spread = spread
        self._index = {bus: index for index, bus in enumerate(self.buses)}

    def observations(self) -> list[ObservationEntry]:
        """The loading of each rated line and, for AC flow, the voltages."""
        rated = [n for n, kw in zip(self.lines, self.ratings_kw, strict=True) if np.isfinite(kw)]
        entries = [ObservationEntry.between(f"lines.{name}.loading", "1", 0, 1) for name in rated]
        for bus in self.buses[1:] if self.is_ac else ():
            name = f"buses.{bus}.voltage_pu"
            entries.append(ObservationEntry.between(name, "p.u.", *self.rules.voltage_pu))
        return entries

    def shares(self, node: str) -> NDArray[np.float64]:
        """How power fed into a node divides among the buses."""
        shares = np.zeros(len(self.buses))
        for bus, weight in self._spread.get(node, {node: 1.0}).items():
            shares[self._index[bus]] = weight
        return shares / shares.sum()

    def parent(self, bus: str) -> int:
        line = self.lines[str(self.feeding_line[bus])]
        return self._index[line.source if line.to == bus else line.to]

    @cached_property
    def ratings_kw(self) -> NDArray[np.float64]:
        """For AC lines, the apparent power of the rated current at the nominal voltage."""
        kw_per_a = np.sqrt(3) * (self.rules.nominal_kv or 1.0)
        return np.array(
            [line.rating_kw or (line.rating_a or np.inf) * kw_per_a for line in self.lines.values()]
        )

    @cached_property
    def impedances(self) -> NDArray[np.complex128]:
        """AC lines, per unit on a base of 1 kVA, so that powers stay in kW."""
        ohms = [complex(x.resistance_ohm or 0, x.reactance_ohm or 0) for x in self.lines.values()]
        return np.array(ohms) / (1000 * (self.rules.nominal_kv or 1.0) ** 2)

    @cached_property
    def ptdf(self) -> NDArray[np.float64]:
        """Lossless flow on each line per kW fed in at each bus and taken at the reference."""
        incidence = np.zeros((len(self.lines), len(self.buses)))
        for index, line in enumerate(self.lines.values()):
            incidence[index, [self._index[line.source], self._index[line.to]]] = 1, -1
        # On a tree the flows do not depend on the reactances.
        weighted = incidence / np.array([[line.reactance or 1.0] for line in self.lines.values()])
        ptdf = np.zeros_like(incidence)
        ptdf[:, 1:] = np.linalg.solve((incidence.T @ weighted)[1:, 1:], weighted[:, 1:].T).T
        return np.where(abs(ptdf) < 1e-12, 0.0, ptdf)

    @cached_property
    def voltage_rise(self) -> NDArray[np.complex128]:
        """Linearised rise in p.u. at each bus per kW (real) and kvar (imaginary) fed in at each."""
        return self.ptdf.T @ (self.impedances[:, None] * self.ptdf)
