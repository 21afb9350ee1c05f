"""A trained network as plain arrays, and its file."""

import json
import zipfile
import zlib
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from mem_env.errors import InputError

FORMAT = 1
COMMITMENTS = ("market.", "reserve.next_offer_kw")
"""How the names of the observations start that show what was bid."""
Array = NDArray[np.float32]
_VECTORS = ("mean", "spread", "reach", "switches", "lowest_on")


class Interface(BaseModel, frozen=True):
    """What a network reads and sets."""

    scenario: str
    step_h: float
    observations: dict[str, tuple[float, float]]
    """Centre and scale of each entry, in order."""
    actions: dict[str, tuple[float, float]]
    """Lowest and highest set-point of each entry, in order. Bids are not among them."""


class Record(BaseModel, frozen=True):
    """All of a policy file but its arrays."""

    format: int = FORMAT
    algorithm: str
    interface: Interface
    builds_on: Literal["heuristic", "imitation", "nothing"]
    """The network corrects the heuristic's action, or it started as an imitation policy."""
    start_command: str = ""
    start_cpu_s: float = 0.0
    """How that imitation policy was trained."""
    hold: float = 0.0
    """The output that it takes to overrule the heuristic's on, off, or end of a range."""
    squashed: bool = False
    """Whether outputs pass through tanh. Otherwise they are clipped."""
    command: str = ""
    seed: int = 0
    steps: int = 0
    """Steps of the whole run, which may have gone on after `selected_at`."""
    selected_at: int = 0
    cpu_s: float = 0.0
    validation_cost: float | None = None
    heuristic_validation_cost: float | None = None

    @property
    def corrects(self) -> bool:
        return self.builds_on == "heuristic"


@dataclass(frozen=True)
class Policy:
    record: Record
    layers: list[tuple[Array, Array]]
    """Weights, with a row for each input, and biases. Hidden layers use ReLU."""
    mean: Array
    spread: Array
    """The network reads (input − `mean`) / `spread`."""
    reach: Array
    """An output of 1 is an action, or a correction, of this size."""
    switches: NDArray[np.int64]
    """Actions of on/off units that have an extra output, which is positive for on."""
    lowest_on: Array
    """The action of each such unit at its minimum load."""

    def __call__(self, observation: Array, proposal: Array | None = None) -> Array:
        """The set-point entries of the action, for one observation or a batch."""
        values = self.inputs(observation, proposal)
        for weights, biases in self.layers[:-1]:
            values = np.maximum(values @ weights + biases, 0)
        weights, biases = self.layers[-1]
        values = values @ weights + biases
        return self.action(np.tanh(values) if self.record.squashed else _clipped(values), proposal)

    def inputs(self, observation: Array, proposal: Array | None) -> Array:
        values = observation if proposal is None else np.concatenate([observation, proposal], -1)
        return np.divide(values - self.mean, self.spread)

    def action(self, outputs: Array, proposal: Array | None) -> Array:
        """From the network's outputs: one for each action, and then one for each switch."""
        count, hold = len(self.reach), self.record.hold
        action, switches = self.reach * outputs[..., :count], outputs[..., count:]
        if proposal is not None:
            action += proposal + hold * self.reach * np.trunc(proposal)
            switches = switches + np.where(proposal[..., self.switches] > -1, hold, -hold)
        if len(self.switches):
            running = np.maximum(action[..., self.switches], self.lowest_on)
            action[..., self.switches] = np.where(switches > 0, running, -1)
        return _clipped(action)

    def entries(self, prefixes: tuple[str, ...]) -> list[int]:
        names = self.record.interface.observations
        return [index for index, name in enumerate(names) if name.startswith(prefixes)]

    def ignoring(self, prefixes: tuple[str, ...]) -> Self:
        """This policy with the observations whose names start so held at their means."""
        spread = self.spread.copy()
        spread[self.entries(prefixes)] = np.inf
        return replace(self, spread=spread)

    def save(self, path: Path) -> None:
        """The file is replaced in one step, so an interruption leaves the old one whole."""
        arrays: dict[str, Any] = {name: getattr(self, name) for name in _VECTORS}
        for index, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{index}": weights, f"biases_{index}": biases}
        partial = path.with_suffix(".partial.npz")
        np.savez_compressed(partial, record=self.record.model_dump_json(), **arrays)
        partial.replace(path)

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            fields = json.loads(str(arrays["record"]))
            if fields["format"] != FORMAT:
                raise InputError(
                    f"{path}: has policy format {fields['format']}, but this version of mem-env "
                    f"reads format {FORMAT}. Use the version that wrote it, or train it again."
                )
            depth = sum(name.startswith("weights_") for name in arrays)
            layers = [(arrays[f"weights_{n}"], arrays[f"biases_{n}"]) for n in range(depth)]
            policy = cls(Record(**fields), layers, *(arrays[name] for name in _VECTORS))
            if not policy._is_consistent():
                raise ValueError
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        except (*_DAMAGE, ValidationError):
            cause = "is damaged, or is not a policy written by mem-bench train"
            raise InputError(f"{path}: {cause}.") from None
        return policy

    def _is_consistent(self) -> bool:
        interface = self.record.interface
        actions = len(interface.actions)
        inputs = len(interface.observations) + actions * self.record.corrects
        widths = [inputs, *(len(biases) for _, biases in self.layers)]
        return (
            [weights.shape for weights, _ in self.layers] == list(pairwise(widths))
            and widths[-1] == actions + len(self.switches)
            and self.mean.shape == self.spread.shape == (inputs,)
            and self.reach.shape == (actions,)
            and all(np.isfinite(array).all() for layer in self.layers for array in layer)
        )


_DAMAGE = (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


def _clipped(values: Array) -> Array:
    # On short vectors this takes less than half the time of np.clip.
    return np.minimum(np.maximum(values, -1), 1)
