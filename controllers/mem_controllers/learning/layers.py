"""Between torch's layers and plain arrays."""

from collections.abc import Iterable

import torch

from mem_controllers.learning.network import Layers


def perceptron(inputs: int, width: int, outputs: int) -> torch.nn.Sequential:
    """Two hidden layers."""
    sizes = (inputs, width), (width, width), (width, outputs)
    first, second, last = (torch.nn.Linear(*each) for each in sizes)
    return torch.nn.Sequential(first, torch.nn.ReLU(), second, torch.nn.ReLU(), last)


def _linear(modules: Iterable[torch.nn.Module]) -> list[torch.nn.Linear]:
    return [module for module in modules if isinstance(module, torch.nn.Linear)]


def layers_of(modules: Iterable[torch.nn.Module]) -> Layers:
    return [
        (module.weight.detach().numpy().T.copy(), module.bias.detach().numpy().copy())
        for module in _linear(modules)
    ]


def load_layers(modules: Iterable[torch.nn.Module], layers: Layers) -> None:
    """With no layers, the modules keep their random weights, as do any further inputs."""
    for module, (weights, biases) in zip(_linear(modules), layers, strict=bool(layers)):
        module.weight.data[:, : len(weights)] = torch.tensor(weights.T)
        module.bias.data[:] = torch.tensor(biases)
