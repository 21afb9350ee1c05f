"""Released names that have since been given better ones. They keep working."""

from typing import Any


class ViewAliases:
    def imagine(self: Any, steps: int) -> Any:
        """The former name of `simulate`."""
        return self.simulate(steps)
