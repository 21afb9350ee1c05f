"""Learned controllers. Running one needs numpy alone; training needs the `rl` extra."""

from mem_controllers.learning.saved import load_model

__all__ = ["load_model"]
