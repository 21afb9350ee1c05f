"""How a quantity in physical units becomes an entry of the observation."""

from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class ObservationEntry:
    """The entry is (value − `centre`) / `scale`, clipped to the observation space."""

    name: str
    unit: str
    centre: float
    scale: float

    @classmethod
    def between(cls, name: str, unit: str, low: float, high: float) -> Self:
        """An entry that is −1 at `low` and 1 at `high`."""
        return cls(name, unit, (low + high) / 2, (high - low) / 2 or 1.0)
