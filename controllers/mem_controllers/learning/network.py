"""A multilayer perceptron as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]
Layers = list[tuple[Array, Array]]


@dataclass(frozen=True)
class MLP:
    mean: Array
    spread: Array
    """The first layer reads (input − `mean`) / `spread`."""
    layers: Layers
    """Weights, with a row for each input, and biases. Hidden layers use ReLU."""

    def scaled(self, inputs: Array) -> Array:
        return np.divide(inputs - self.mean, self.spread)

    def __call__(self, inputs: Array) -> Array:
        values = self.scaled(inputs)
        for weights, biases in self.layers[:-1]:
            values = np.maximum(values @ weights + biases, 0)
        weights, biases = self.layers[-1]
        return values @ weights + biases

    def arrays(self, prefix: str) -> dict[str, Array]:
        named = {"mean": self.mean, "spread": self.spread}
        for index, (weights, biases) in enumerate(self.layers):
            named |= {f"weights_{index}": weights, f"biases_{index}": biases}
        return {prefix + name: array for name, array in named.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], prefix: str) -> Self:
        """Raises `KeyError` or `ValueError` if they do not make a network."""
        depth = sum(name.startswith(f"{prefix}weights_") for name in arrays)
        layers = [
            (arrays[f"{prefix}weights_{n}"], arrays[f"{prefix}biases_{n}"]) for n in range(depth)
        ]
        mean = arrays[f"{prefix}mean"]
        spread = arrays[f"{prefix}spread"]
        widths = [len(mean), *(len(biases) for _, biases in layers)]
        if not (
            layers
            and [weights.shape for weights, _ in layers] == list(pairwise(widths))
            and mean.shape == spread.shape
            and all(np.isfinite(array).all() for layer in layers for array in layer)
        ):
            raise ValueError
        return cls(mean, spread, layers)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of inputs and outputs."""
        return len(self.mean), len(self.layers[-1][1])
