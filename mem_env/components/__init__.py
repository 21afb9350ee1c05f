"""The types of device that a scenario file can hold, and how to add one.

A component is what a user writes: keys, checks, and `lower()`, which gives primitives. Nothing else
in mem-env asks for a component's type.
"""

import importlib
import pkgutil

from mem_env.components.base import Component, LoweringContext
from mem_env.components.registry import component_types, register
from mem_env.core.fields import FileName, LimitKey, WrongKeyError
from mem_env.core.names import DeviceName, FlowName, InputName, NodeName
from mem_env.core.series_rules import SeriesRule, StepTimes

__all__ = [
    "Component",
    "DeviceName",
    "FileName",
    "FlowName",
    "InputName",
    "LimitKey",
    "LoweringContext",
    "NodeName",
    "SeriesRule",
    "StepTimes",
    "WrongKeyError",
    "component_types",
    "register",
]

# Each file registers its own types.
for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
