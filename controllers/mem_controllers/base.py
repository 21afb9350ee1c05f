"""What a controller is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mem_env import Scenario, View

Decision = ArrayLike | Mapping[str, ArrayLike]


class Controller(ABC):
    """Any object with these two methods will do; it need not inherit from this class."""

    fallbacks: int = 0
    """Steps of this episode in which a solve failed and something simpler acted."""

    def reset(self, scenario: Scenario) -> None:
        """Called before each episode."""
        self.scenario, self.fallbacks = scenario, 0

    @abstractmethod
    def act(self, view: View) -> Decision:
        """An action in [-1, 1], or set-points by name; devices that are not named stay idle."""


def as_action(scenario: Scenario, decision: Decision) -> NDArray[np.float32]:
    if isinstance(decision, Mapping):
        return scenario.actions.from_setpoints(decision)
    return np.asarray(decision, np.float32)
