"""What a controller is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mem_env import Scenario, View

Decision = ArrayLike | Mapping[str, ArrayLike]


class Controller(ABC):
    """Any object with these two methods will do; it need not inherit from this class."""

    fallbacks: int = 0
    """Steps of this episode in which a solve failed and something simpler acted."""
    fallback_causes: Sequence[str] = ()
    """Why, in plain words."""
    sees: str = "view"
    """With "observation", the benchmark's view holds only `observation`, `observation_scaling` and
    `scenario`. It is read after `reset`, and results record it."""
    plays_many_sites: bool = False
    """It takes the view of a batch whose environments play different drawn sites. If not,
    `ResidualActionBatch` gives each site a copy of it."""

    def reset(self, scenario: Scenario) -> None:
        """Called before each episode, with its `scenario`."""
        self.scenario = scenario
        self.fallbacks = 0
        self.fallback_causes = ()

    def follow_draw(self, view: View) -> None:
        """Reset, if the episode of `view` has drawn another site than the one it was reset for."""
        own = self.scenario.combination
        given = view.scenario.combination
        if own is not given and own.values and given.values and own.identity != given.identity:
            self.reset(view.scenario)

    def fall_back(self, cause: str) -> None:
        """Count a step in which something simpler has to act, because of `cause`."""
        self.fallbacks += 1
        self.fallback_causes = tuple(dict.fromkeys([*self.fallback_causes, cause]))

    @abstractmethod
    def act(self, view: View) -> Decision:
        """The decision for the coming step.

        Args:
            view: All that is known now.

        Returns:
            An action in [-1, 1], or set-points by name. Devices that are not named stay idle.
        """


def as_action(scenario: Scenario, decision: Decision) -> NDArray[np.float32]:
    if isinstance(decision, Mapping):
        return scenario.actions.from_setpoints(decision)
    return np.asarray(decision, np.float32)
