"""Zones: the sets of nodes that balance together, and the order in which they do."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from mem_env.networks.schema import Line, NetworkRules
from mem_env.networks.topology import Network, walk
from mem_env.primitives import GridExchange, Primitive
from mem_env.scenario.problems import Problem
from mem_env.scenario.schema import Node


@dataclass(frozen=True, eq=False)
class Zone:
    """A node, or a whole network. A network goes by the name and the costs of its reference bus."""

    name: str
    nodes: tuple[str, ...]
    carrier: str
    unserved_cost: float
    waste_cost: float
    grid: str | None
    """The name of its `GridExchange`."""
    balancers: tuple[tuple[str, str], ...]
    """The name and the node of each primitive that takes up what is left over, in order."""


def _grids(primitives: Mapping[str, Primitive]) -> list[GridExchange]:
    return [each for each in primitives.values() if isinstance(each, GridExchange)]


def _reference_bus(nodes: Mapping[str, Node], primitives: Mapping[str, Primitive]) -> str:
    buses = [n for n, node in nodes.items() if node.carrier == "electricity" and not node.buses]
    metered = (grid.node for grid in _grids(primitives) if grid.node in buses)
    return next(metered, buses[0])


def network_problems(
    nodes: Mapping[str, Node],
    lines: Mapping[str, Line],
    primitives: Mapping[str, Primitive],
    rules: NetworkRules,
) -> Iterator[Problem]:
    buses = {n for n, node in nodes.items() if node.carrier == "electricity" and not node.buses}
    ends = {end for line in lines.values() for end in (line.source, line.to)}
    for name, node in nodes.items():
        if node.buses and node.carrier != "electricity":
            yield f"nodes.{name}.buses", "is for electricity nodes only. Remove it"
        elif lost := [bus for bus in node.buses or () if bus not in ends]:
            names = ", ".join(map(repr, lost[:10]))
            yield f"nodes.{name}.buses", f"the network is disconnected: no line ends at {names}"
    if not lines:
        return
    for name, line in lines.items():
        if line.source == line.to:
            yield f"lines.{name}", f"starts and ends at {line.to!r}. Remove it"
        if not buses >= {line.source, line.to}:
            yield (
                f"lines.{name}",
                "must join two electricity buses. Heat and cold use a pipe device",
            )
            return
    is_ac = next(iter(lines.values())).is_ac
    for name in (name for name, line in lines.items() if line.is_ac != is_ac):
        yield f"lines.{name}", "mixes AC and DC lines. Give all a reactance, or all ohms"
    root = _reference_bus(nodes, primitives)
    reached = walk(root, lines)
    if lost := [bus for bus in nodes if bus in buses and bus not in reached]:
        names = ", ".join(map(repr, lost[:10]))
        yield "lines", f"the network is disconnected: no line leads from {root!r} to {names}"
    elif is_ac:
        for name in (name for name in lines if name not in reached.values()):
            yield (
                f"lines.{name}",
                "closes a loop, but AC flow needs a radial network. Open the loop",
            )
    if is_ac and rules.nominal_kv is None:
        yield "network.nominal_kv", "is missing. AC flow needs it"
    if is_ac and not any(grid.node == root for grid in _grids(primitives)):
        yield "lines", "an AC network needs a grid device on one of its buses to hold the voltage"


def find_network(
    nodes: Mapping[str, Node],
    lines: Mapping[str, Line],
    primitives: Mapping[str, Primitive],
    rules: NetworkRules,
) -> Network | None:
    if not lines:
        return None
    spread = {name: node.buses for name, node in nodes.items() if node.buses}
    return Network(_reference_bus(nodes, primitives), lines, spread, rules)


def find_zones(
    nodes: Mapping[str, Node], primitives: Mapping[str, Primitive], network: Network | None
) -> tuple[list[Zone], list[Problem]]:
    members = defaultdict(list)
    for name, node in nodes.items():
        joined = network and node.carrier == "electricity"
        members[network.buses[0] if network and joined else name].append(name)
    able = defaultdict(list)
    for each in primitives.values():
        able[each.balances()].append(each)
    zones = []
    problems = []
    for name, names in members.items():
        here = [each for node in names for each in able[node]]
        grids = [each.name for each in here if isinstance(each, GridExchange)]
        if len(grids) > 1:
            problems.append((f"devices.{grids[1]}", f"{name!r} has the grid {grids[0]!r} already"))
        chosen = []
        for device in (device for node in names for device in nodes[node].balancers):
            parts = [each for each in here if each.device == device]
            if not parts:
                cause = (
                    f"{device!r} cannot balance this node. List a grid, store, tank, renewable or "
                    "pipe here, or a converter without modes whose first output is here"
                )
                problems.append((f"nodes.{name}.balancers", cause))
            chosen += parts
        chosen += [each for each in here if each.always_balances]
        balancers = {each.name: str(each.balances()) for each in chosen}
        if network and network.is_ac and name == network.buses[0]:
            for other in (other for other in balancers if other not in grids):
                cause = f"only the grid can balance an AC network. Remove {other!r}"
                problems.append((f"nodes.{name}.balancers", cause))
        rules = nodes[name]
        zones.append(
            Zone(
                name,
                tuple(names),
                rules.carrier,
                rules.unserved_cost,
                rules.waste_cost,
                grids[0] if grids else None,
                tuple(balancers.items()),
            )
        )
    return zones, problems


def in_order(zones: Sequence[Zone], edges: set[tuple[Zone, Zone]]) -> list[Zone]:
    """Each edge's first zone comes before its second. In a cycle, electricity goes last."""
    waits_for: dict[Zone, set[Zone]] = {zone: set() for zone in zones}
    for before, after in edges:
        if before is not after:
            waits_for[after].add(before)
    order: dict[Zone, None] = {}
    while left := [zone for zone in zones if zone not in order]:
        ready = [zone for zone in left if waits_for[zone] <= order.keys()]
        order |= dict.fromkeys(ready or [min(left, key=lambda z: z.carrier == "electricity")])
    return list(order)
