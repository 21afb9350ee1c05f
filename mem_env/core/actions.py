"""Between actions in [-1, 1] and set-points in physical units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mem_env.errors import InputError, suggest


def clipped(action: NDArray[np.float32]) -> NDArray[np.float32]:
    # On short vectors this takes less than half the time of np.clip.
    return np.minimum(np.maximum(action, -1), 1)


@dataclass(frozen=True)
class ActionEntry:
    """Actions -1, 0 and 1 mean `low`, `middle` and `high`, with straight lines between."""

    name: str
    unit: str
    low: float
    middle: float
    high: float
    idle: float
    """The set-point that leaves the device alone: off, or not curtailed."""

    @classmethod
    def between(cls, name: str, unit: str, low: float, high: float, idle: float = 0.0) -> Self:
        """An entry from `low` to `high`. Where it has two directions, the action 0 means rest."""
        middle = 0.0 if low < 0 < high else (low + high) / 2
        return cls(name, unit, low, middle, high, idle)


class Actions(Sequence[ActionEntry]):
    """The entries of an action vector, in order.

    Args:
        entries: The set-points.
        bids: The entries that follow them, and are read at the gate only.
    """

    def __init__(self, entries: Sequence[ActionEntry], bids: Sequence[ActionEntry] = ()) -> None:
        self.setpoint_count = len(entries)
        entries = [*entries, *bids]
        self._entries = tuple(entries)
        self.names = tuple(entry.name for entry in entries)
        self._index = {name: index for index, name in enumerate(self.names)}
        self._middle = np.array([entry.middle for entry in entries])
        self._up = np.array([entry.high - entry.middle for entry in entries])
        self._down = np.array([entry.middle - entry.low for entry in entries])
        self._idle = np.array([entry.idle for entry in entries], float)

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: int) -> ActionEntry:  # type: ignore[override]
        return self._entries[index]

    def from_setpoints(self, setpoints: Mapping[str, ArrayLike]) -> NDArray[np.float32]:
        """The action that asks for these set-points.

        Args:
            setpoints: Values in physical units, by the entry's name. Entries that are not named
                stay idle. Arrays give a batch of actions.
        """
        batch = np.broadcast_shapes(*{np.shape(value) for value in setpoints.values()})
        values = np.tile(self._idle, (*batch, 1))
        for name, value in setpoints.items():
            if name not in self._index:
                raise InputError(f"There is no set-point {name!r}. {suggest(name, self.names)}")
            values[..., self._index[name]] = value
        offset = values - self._middle
        span = np.where(offset > 0, self._up, self._down)
        return np.clip(offset / np.where(span > 0, span, np.inf), -1, 1).astype(np.float32)

    def to_setpoints(self, action: ArrayLike) -> dict[str, NDArray[np.float64]]:
        """What an action asks of each device, before it is projected onto what is possible.

        Args:
            action: One action, or a batch of them.
        """
        clipped = np.clip(np.asarray(action, dtype=float), -1, 1)
        values = self._middle + clipped * np.where(clipped > 0, self._up, self._down)
        return dict(zip(self.names, np.moveaxis(values, -1, 0), strict=True))
