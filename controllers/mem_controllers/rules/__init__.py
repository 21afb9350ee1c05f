"""Rule-based control: merit order, thermostats and price-aware storage."""

from mem_controllers.rules.heuristic import Heuristic

__all__ = ["Heuristic"]
