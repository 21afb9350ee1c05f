"""Expands groups into plain nodes and devices, and drops what has a count of 0."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mem_env.components import Component
from mem_env.core.names import DEVICE, FLOW, Refers, renamed
from mem_env.scenario.problems import Problem
from mem_env.scenario.schema import MAX_DEVICES, Group, Node, ScenarioFile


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


def _in_part(device: Component, nodes: Mapping[str, str], devices: Mapping[str, str]) -> Component:
    """The device with the names of its own part's nodes and devices."""

    def rename(_: str, mark: Refers, name: str) -> str:
        if mark is not FLOW:
            return (devices if mark is DEVICE else nodes).get(name, name)
        owner, _, rest = name.partition(".")
        if owner != "flow":
            return f"{devices.get(owner, owner)}.{rest}" if rest else name
        owner, _, node = rest.partition(".")
        return f"flow.{devices.get(owner, owner)}.{nodes.get(node, node)}"

    return renamed(device, rename)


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
            copy = _in_part(
                device,
                in_part(node_names, file.nodes, device.group, part),
                in_part(device_names, file.devices, device.group, part),
            )
            members = group.count // group.split + (part < group.count % group.split)
            if group.split > 1:
                change = np.linspace(-group.spread, group.spread, group.split)[part]
                copy = copy.varied(float(change))
            devices[part_name] = copy.model_copy(update={"count": device.count * members})

    nodes = {}
    for name, node in file.nodes.items():
        for part, part_name in enumerate(node_names[name]):
            balancers = []
            for balancer in node.balancers:
                same_group = node.group and file.devices[balancer].group == node.group
                parts = device_names[balancer]
                balancers += parts[part : part + 1] if same_group else parts
            buses = _buses_of_part(node, part, len(node_names[name]))
            nodes[part_name] = node.model_copy(update={"balancers": balancers, "buses": buses})
    return nodes, devices
