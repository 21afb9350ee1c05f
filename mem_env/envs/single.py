"""The Gymnasium environment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray

from mem_env.envs.episodes import EpisodeRunner, SavedState, ScenarioLike, open_site
from mem_env.envs.view import View
from mem_env.errors import InputError, suggest
from mem_env.simulation.entry import STEP

Vector = NDArray[np.float32]
_SHORTCUTS = ("_run", "_arguments", "_action", "_observation")
RENDERING: dict[str, Any] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 8}


def check_render_mode(render_mode: str | None) -> None:
    if render_mode not in (None, *RENDERING["render_modes"]):
        advice = suggest(str(render_mode), RENDERING["render_modes"])
        raise InputError(f"There is no render_mode {render_mode!r}. {advice}")


def frame(render_mode: str, view: View, ledger: dict[str, float]) -> Any:
    """One environment as text or as a picture."""
    from mem_env.envs import rendering  # Pillow is slow to import.

    draw = rendering.as_text if render_mode == "ansi" else rendering.as_picture
    return draw(view, ledger)


class MicrogridEnv(gym.Env[Vector, Vector]):
    """A multi-energy site, one step at a time.

    Action: set-points scaled to [-1, 1], listed in `actions`.
    Observation: the clock, the state and forecasts, listed in `observations`.
    Reward: −cost / `reward_scale`; `info["cost"]` is the cost in the scenario's currency.
    Episodes end by truncation. `reset(options={"episode": n})` starts the split's nth fixed one.

    Args:
        scenario: A shipped scenario's name, a TOML file, the result of `load_scenario`, or a
            `Site`, which saves reading the data again.
        split: "train", "validation" or "test"; by default the first that the scenario has.
        variant: As for `load_scenario`.
        bids: Who bids in the markets: "baseline" or "agent".
        overrides: As for `load_scenario`.
        ledger: Add `info["ledger"]` to every step.
        render_mode: "rgb_array" or "ansi".
    """

    metadata = RENDERING
    _spec: EnvSpec | None = None

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        split: str | None = None,
        variant: str | Sequence[str] | None = None,
        bids: str | None = None,
        overrides: Mapping[str, Any] | None = None,
        ledger: bool = False,
        render_mode: str | None = None,
    ) -> None:
        check_render_mode(render_mode)
        site = open_site(scenario, variant, bids, overrides)
        self._runner = runner = EpisodeRunner(site, split, num_envs=1)
        self.scenario = site.scenario
        self.split = runner.split
        self.episodes = runner.episodes
        self.actions = site.scenario.actions
        self.observations = site.observations
        self.action_space = runner.action_space
        self.observation_space = runner.observation_space
        self.reward_scale = site.reward_scale
        self.render_mode = render_mode
        self._with_ledger = ledger
        self._steps_left = 0
        self._started = False
        self._take_shortcuts()

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how it was made, with the scenario's episode length."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # Wrappers read the length here. If it were registered, gym.make would add a TimeLimit,
        # which slows each step and knows nothing of overrides or restored states.
        self._spec = spec and replace(spec, max_episode_steps=self.scenario.episode_steps)

    def _take_shortcuts(self) -> None:
        """Look up once what `step` needs, since it runs in a few microseconds."""
        simulator = self._runner.simulator
        self._run = simulator.run
        self._arguments = simulator.plant, simulator.batch, simulator.scratch, 0, 1, STEP
        self._action = simulator.batch.actions[0]
        self._observation = simulator.batch.observations[0]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _SHORTCUTS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.scenario = self._runner.site.scenario
        self._take_shortcuts()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        self._runner.start([0], [self.np_random], (options or {}).get("episode"))
        self._steps_left = self.scenario.episode_steps
        self._started = True
        return self._observation.copy(), {}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        if not self._steps_left:
            raise gym.error.ResetNeeded("No episode is running. Call reset().")
        buffer = self._action
        if (action.shape if type(action) is np.ndarray else np.shape(action)) != buffer.shape:
            raise ValueError(
                f"The action has shape {np.shape(action)}, but must be {buffer.shape}."
            )
        buffer[...] = action
        cost = self._run(*self._arguments)
        if cost != cost:
            raise self._runner.simulator.not_finite()
        self._steps_left -= 1
        info = {"cost": cost, "ledger": self.ledger()} if self._with_ledger else {"cost": cost}
        reward = -cost / self.reward_scale
        return self._observation.copy(), reward, False, not self._steps_left, info

    def _require_reset(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("Call reset() first.")

    @property
    def observation(self) -> Vector:
        """The latest one, for wrappers whose own would go stale when a state is restored."""
        self._require_reset()
        return self._observation.copy()

    def view(self) -> View:
        """What a controller may know now, in physical units."""
        self._require_reset()
        return self._runner.view(0)

    def ledger(self) -> dict[str, float]:
        """The last step, itemised: costs, flows, CO₂, comfort, violations and projection."""
        entries = self._runner.site.ledger(self._runner.simulator.row(0))
        return {name: float(value) for name, value in entries.items()}

    def save_state(self) -> SavedState:
        """All that decides what happens next, random streams included."""
        self._require_reset()
        return self._runner.save([self.np_random])

    def restore_state(self, saved: SavedState) -> Vector:
        """Go back to `saved`, a result of `save_state`, and return its observation."""
        self._runner.restore(saved, [self.np_random])
        self._steps_left = self.scenario.episode_steps - int(self._runner.simulator.steps[0])
        self._started = True
        return self._observation.copy()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return frame(self.render_mode, self.view(), self.ledger())
