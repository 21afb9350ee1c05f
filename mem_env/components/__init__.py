"""The types of device that a scenario file can hold, and how to add one.

A component is what a user writes: keys, checks, and `lower()`, which gives primitives. Nothing else
in mem-env asks for a component's type.
"""

from mem_env.components import (  # noqa: F401  Each registers its types.
    building,
    converter,
    cost_terms,
    flexible,
    grid,
    load,
    pipe,
    renewable,
    storage,
    tank,
)
from mem_env.components.base import Component, LoweringContext
from mem_env.components.registry import component_types, register
from mem_env.core.fields import LimitKey, WrongKeyError
from mem_env.core.names import DeviceName, FlowName, InputName, NodeName

__all__ = [
    "Component",
    "DeviceName",
    "FlowName",
    "InputName",
    "LimitKey",
    "LoweringContext",
    "NodeName",
    "WrongKeyError",
    "component_types",
    "register",
]
