"""One agent for each device or group, through PettingZoo. Needs the `multiagent` extra."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mem_env.errors import InputError, import_extra, suggest
from mem_env.wrappers.spaces import observation_names

import_extra("pettingzoo", "multiagent")

from pettingzoo import ParallelEnv  # noqa: E402

__all__ = ["SplitIntoAgents"]

Vector = NDArray[np.float32]
ByAgent = dict[str, Any]
_BIDS = ("nomination", "reserve")
_BIDDER = "market"


def _owner(name: str) -> str:
    owner = name.removeprefix("proposed.").partition(".")[0]
    return _BIDDER if owner in _BIDS else owner


class SplitIntoAgents(ParallelEnv):
    """A cooperative game: each agent sets its own devices, and all get the site's reward.

    Args:
        env: An environment with continuous actions and the flat observation.
        by: "device", "group" (the devices of a scenario's group share an agent), or a mapping
            from each agent to its devices. Bids belong to the device "market".
        local: Hide the other agents' devices from each agent. `state()` still shows everything.
    """

    metadata = {"name": "mem_env_v0", "render_modes": ["rgb_array", "ansi"]}  # noqa: RUF012

    def __init__(
        self,
        env: gym.Env[Any, Any],
        by: str | Mapping[str, Sequence[str]] = "device",
        local: bool = False,
    ) -> None:
        self.env = env
        self.render_mode = env.render_mode
        names = env.get_wrapper_attr("actions").names
        if not isinstance(env.action_space, gym.spaces.Box):
            raise InputError(f"Agents share a Box of actions, not {env.action_space}.")
        agent_of = self._assign(list(dict.fromkeys(map(_owner, names))), by)
        self.possible_agents = list(dict.fromkeys(agent_of.values()))
        self.agents: list[str] = []
        observed = observation_names(env)
        self.state_space = flat = cast(gym.spaces.Box, env.observation_space)
        self.action_names: dict[str, list[str]] = {}
        self.observation_names: dict[str, list[str]] = {}
        self.action_spaces: ByAgent = {}
        self.observation_spaces: ByAgent = {}
        self._sets = {}
        self._sees = {}
        private = {device: agent for device, agent in agent_of.items() if device != _BIDDER}
        for agent in self.possible_agents:
            sets = [index for index, name in enumerate(names) if agent_of[_owner(name)] == agent]
            sees = [
                index
                for index, name in enumerate(observed)
                if not local or private.get(_owner(name), agent) == agent
            ]
            self._sets[agent] = sets
            self._sees[agent] = sees
            self.action_names[agent] = [names[index] for index in sets]
            self.observation_names[agent] = [observed[index] for index in sees]
            self.action_spaces[agent] = gym.spaces.Box(-1, 1, (len(sets),))
            self.observation_spaces[agent] = gym.spaces.Box(flat.low[sees], flat.high[sees])
        self._state: Vector | None = None

    def _assign(self, devices: list[str], by: str | Mapping[str, Sequence[str]]) -> dict[str, str]:
        if isinstance(by, str):
            if by not in ("device", "group"):
                raise InputError(f"by: there is no {by!r}. {suggest(by, ['device', 'group'])}")
            tables = self.env.get_wrapper_attr("scenario").devices if by == "group" else {}
            return {name: getattr(tables.get(name), "group", None) or name for name in devices}
        agent_of: dict[str, str] = {}
        for agent, owned in by.items():
            for name in [owned] if isinstance(owned, str) else owned:
                if name not in devices:
                    raise InputError(f"by: {name!r} has no actions. {suggest(name, devices)}")
                if agent_of.setdefault(name, agent) != agent:
                    raise InputError(f"by: {name!r} belongs to both {agent_of[name]} and {agent}.")
        if left := [name for name in devices if name not in agent_of]:
            raise InputError(f"by: no agent has {', '.join(left)}.")
        return agent_of

    def observation_space(self, agent: str) -> gym.spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.spaces.Box:
        return self.action_spaces[agent]

    def state(self) -> Vector:
        if self._state is None:
            raise gym.error.ResetNeeded("Call reset() first.")
        return self._state.copy()

    def _share(self, observation: Vector, info: dict[str, Any]) -> tuple[ByAgent, ByAgent]:
        self._state = observation
        seen = {agent: observation[entries] for agent, entries in self._sees.items()}
        return seen, {agent: dict(info) for agent in seen}

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        self.agents = list(self.possible_agents)
        return self._share(*self.env.reset(seed=seed, options=options))

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        joint = np.zeros(sum(map(len, self._sets.values())), np.float32)
        for agent, entries in self._sets.items():
            if agent not in actions or np.shape(actions[agent]) != (len(entries),):
                raise ValueError(f"Agent {agent!r} needs an action of shape ({len(entries)},).")
            joint[entries] = actions[agent]
        observation, reward, terminated, truncated, info = self.env.step(joint)
        observations, infos = self._share(observation, info)
        rewards, terminations, truncations = (
            dict.fromkeys(self.agents, each) for each in (reward, terminated, truncated)
        )
        if terminated or truncated:
            self.agents = []
        return observations, rewards, terminations, truncations, infos

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()
