"""The baseline that knows nothing."""

import numpy as np
from numpy.typing import NDArray

from mem_controllers.base import Controller
from mem_env import InputError, Scenario, View


class RandomActions(Controller):
    """Uniform actions, which depend on the seed and the start of the episode alone."""

    def __init__(self, seed: int = 0) -> None:
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"Controller 'random': seed must be 0, 1, 2, …, not {seed!r}.")
        self.seed = seed
        self._generator: np.random.Generator | None = None

    def reset(self, scenario: Scenario) -> None:
        super().reset(scenario)
        self._generator = None

    def act(self, view: View) -> NDArray[np.float32]:
        if self._generator is None:
            self._generator = np.random.default_rng([self.seed, int(view.time.timestamp()) % 2**64])
        return self._generator.uniform(-1, 1, len(view.scenario.actions)).astype(np.float32)
