"""Expands groups into plain nodes and devices, and drops what has a count of 0."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mem_env.components.building import Building
from mem_env.core.fields import Table
from mem_env.scenario.problems import Problem
from mem_env.scenario.schema import MAX_DEVICES, Group, Node, ScenarioFile

_NODE_KEYS = ("node", "cooling_node", "input", "source", "to")
_DEVICE_KEYS = ("building", "if_fails")


def group_problems(file: ScenarioFile) -> Iterator[Problem]:
    for name, group in file.groups.items():
        if group.split > group.count > 0:
            yield f"groups.{name}.split", f"must not exceed count ({group.count})"
    sizes = {name: group.split for name, group in file.groups.items()}
    total = sum(sizes.get(device.group or "", 1) for device in file.devices.values())
    if total > MAX_DEVICES:
        yield "groups", f"make {total} devices, over the limit of {MAX_DEVICES}. Lower split"
    for section, members in ("nodes", file.nodes), ("devices", file.devices):
        for name in members:
            whole, _, part = name.rpartition("_")
            parts = sizes.get(members[whole].group or "", 1) if whole in members else 1
            if parts > 1 and part in map(str, range(1, parts + 1)):
                yield f"{section}.{name}", f"is also the name of a part of {whole!r}. Rename it"


def _renamed(table: Any, nodes: Mapping[str, str], devices: Mapping[str, str]) -> Any:
    changes: dict[str, Any] = {}
    for key, value in dict(table).items():
        if key in _NODE_KEYS or key in _DEVICE_KEYS:
            changes[key] = (nodes if key in _NODE_KEYS else devices).get(value, value)
        elif key == "output_kw":
            changes[key] = {nodes.get(node, node): rows for node, rows in value.items()}
        elif key in ("reverse", "cover") and isinstance(value, Table):
            changes[key] = _renamed(value, nodes, devices)
    return table.model_copy(update=changes)


def _buses_of_part(node: Node, part: int, parts: int) -> dict[str, float] | None:
    if not node.buses:
        return None
    names = list(node.buses)
    first = part * len(names) // parts
    return {
        bus: node.buses[bus]
        for bus in names[first : max((part + 1) * len(names) // parts, first + 1)]
    }


def expand_groups(file: ScenarioFile) -> tuple[dict[str, Node], dict[str, Any]]:
    groups: dict[Any, Group] = {None: Group(count=1), **file.groups}

    def names_of(name: str, member: Any) -> list[str]:
        group = groups[member.group]
        if not group.count or not getattr(member, "count", 1):
            return []
        return [name] if group.split == 1 else [f"{name}_{n + 1}" for n in range(group.split)]

    node_names = {name: names_of(name, node) for name, node in file.nodes.items()}
    device_names = {name: names_of(name, device) for name, device in file.devices.items()}

    def in_part(names: Mapping[str, list[str]], members: Any, group: Any, part: int) -> Any:
        return {n: each[part] for n, each in names.items() if each and members[n].group == group}

    devices = {}
    for name, device in file.devices.items():
        group = groups[device.group]
        for part, part_name in enumerate(device_names[name]):
            copy = _renamed(
                device,
                in_part(node_names, file.nodes, device.group, part),
                in_part(device_names, file.devices, device.group, part),
            )
            members = group.count // group.split + (part < group.count % group.split)
            changes: dict[str, Any] = {"count": device.count * members}
            if isinstance(device, Building) and group.split > 1:
                change = np.linspace(-group.spread, group.spread, group.split)[part]
                changes["resistance_c_per_kw"] = device.resistance_c_per_kw * (1 + float(change))
            devices[part_name] = copy.model_copy(update=changes)

    used = {node for device in devices.values() for node in device.connections().values()}
    used |= {end for line in file.lines.values() for end in (line.source, line.to)}
    nodes = {}
    for name, node in file.nodes.items():
        for part, part_name in enumerate(node_names[name]):
            balancers = []
            for balancer in node.balancers:
                same_group = node.group and file.devices[balancer].group == node.group
                parts = device_names[balancer]
                balancers += parts[part : part + 1] if same_group else parts
            buses = _buses_of_part(node, part, len(node_names[name]))
            if part_name in used:
                nodes[part_name] = node.model_copy(update={"balancers": balancers, "buses": buses})
    return nodes, devices
