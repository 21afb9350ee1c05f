"""Baseline controllers: rules, MILP planners and learned policies."""

from mem_controllers.base import Controller
from mem_controllers.registry import make_controller

__all__ = ["Controller", "make_controller"]
