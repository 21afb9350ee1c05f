"""From the path of a saved model to a controller."""

import json
import pickle
import re
import zipfile
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from mem_controllers.base import Controller, as_action
from mem_controllers.learning.controller import PolicyController
from mem_controllers.learning.fitting import interface_of, observation_names, setpoint_count
from mem_controllers.learning.network import Array
from mem_controllers.learning.policy import Policy
from mem_controllers.nominating import with_bids
from mem_controllers.registry import import_object, make_controller
from mem_env import InputError, Scenario, View
from mem_env.errors import import_extra
from mem_env.wrappers.comfort_range import ComfortRange

# Acting needs no replay buffer, which would take gigabytes.
_NO_BUFFER: dict[str, Any] = {
    "buffer_size": 1,
    "replay_buffer_class": None,
    "replay_buffer_kwargs": {},
}


def load_model(
    path: str | PathLike[str],
    *,
    by_name: bool = False,
    normalize: str | PathLike[str] | bool = True,
    algorithm: str | None = None,
    corrects: str | None = None,
    scale: float = 1.0,
    nominate: bool = False,
    keeps_comfort: bool = False,
) -> Controller:
    """A policy from `mem-bench train` (`.npz`, or its folder), or an SB3 model (`.zip`).

    SB3's files are pickles: loading one runs any code that its author put in.

    For `.npz`:
        by_name: run where the scenario has other entries; the heuristic sets unknown devices.
    For `.zip`:
        normalize: the `VecNormalize` file. By default it is looked for beside the model.
        algorithm: `module:Class`, for one that is not part of SB3 itself.
        corrects, scale: the controller and scale, if it was trained in `CorrectController`.
        nominate: bid what the model would do under the forecasts, in place of the baseline.
        keeps_comfort: it was trained in `KeepComfort`.
    """
    path = Path(path).expanduser()
    if path.is_dir():
        path = path / "policy.npz"
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    if path.suffix == ".npz":
        if (
            normalize is not True
            or scale != 1
            or algorithm
            or corrects
            or nominate
            or keeps_comfort
        ):
            raise InputError(f"{path}: records how it was trained. Its only setting is by_name.")
        return PolicyController(Policy.load(path), str(path), by_name)
    if by_name:
        raise InputError(f"{path}: by_name needs an .npz policy, as SB3 models record no names.")
    if corrects and keeps_comfort:
        raise InputError(f"{path}: give corrects or keeps_comfort, but not both.")
    model = _load_sb3(path, algorithm)
    statistics = _load_statistics(path, model, normalize)
    base = make_controller(corrects) if corrects else None
    return SB3Controller(path, model, statistics, base, scale, nominate, keeps_comfort)


def _load_sb3(path: Path, algorithm: str | None) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
        module = saved["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError, ValueError, OSError):
        cause = "is neither a Stable-Baselines3 model (.zip) nor a policy from mem-bench train"
        raise InputError(f"{path}: {cause}.") from None
    sb3 = import_extra("stable_baselines3", "rl")
    known = {
        "stable_baselines3.common.policies": sb3.PPO if "clip_range" in saved else sb3.A2C,
        "stable_baselines3.sac.policies": sb3.SAC,
        "stable_baselines3.td3.policies": sb3.TD3,
        "stable_baselines3.dqn.policies": sb3.DQN,
    }
    if not algorithm and module not in known:
        raise InputError(f"{path}: has a policy from {module}. Add @algorithm=module:Class.")
    kind = import_object(algorithm) if algorithm else known[module]
    try:
        model = kind.load(path, device="cpu", custom_objects=_NO_BUFFER)
    except Exception as error:
        raise InputError(f"{path}: cannot be loaded ({type(error).__name__}: {error}).") from error
    if not (isinstance(model.action_space, Box) and isinstance(model.observation_space, Box)):
        raise InputError(
            f"{path}: was trained behind a wrapper that changes the spaces. Give mem_bench.evaluate"
            " a function that turns the flat observation into a continuous action."
        )
    return model


def _load_statistics(path: Path, model: Any, normalize: str | PathLike[str] | bool) -> Any:
    if isinstance(normalize, bool):
        # SB3 keeps the unscaled observation only when it trains under VecNormalize.
        if not normalize or model._last_original_obs is None:
            return None
        stem = path.stem
        of_checkpoint = re.sub(r"(\d+_steps)$", r"vecnormalize_\1", stem)
        names = [of_checkpoint, f"{stem}_vecnormalize", f"{stem}/vecnormalize", stem]
        places = [path.parent / f"{name}.pkl" for name in [*names, "vecnormalize", "vec_normalize"]]
        file = next((place for place in places if place.is_file()), None)
        if file is None:
            raise InputError(
                f"{path}: was trained under VecNormalize, but no vecnormalize.pkl is beside it. "
                "Add @normalize=FILE, or @normalize=false if observations were not normalised."
            )
    else:
        file = Path(normalize).expanduser()
    try:
        statistics = pickle.loads(file.read_bytes())
        shape = statistics.observation_space.shape
    except Exception as error:
        raise InputError(f"{file}: cannot be read as VecNormalize statistics ({error}).") from error
    if shape != model.observation_space.shape:
        raise InputError(f"{file}: is for {shape} observations, so it does not belong to {path}.")
    return statistics


@dataclass
class SB3Controller(Controller):
    path: Path
    model: Any
    statistics: Any
    base: Any
    scale: float
    nominates: bool
    keeps_comfort: bool

    def reset(self, scenario: Scenario) -> None:
        super().reset(scenario)
        self._comfort: ComfortRange | None = None
        (self._inputs,), (self._outputs,) = (
            self.model.observation_space.shape,
            self.model.action_space.shape,
        )
        observed = len(observation_names(scenario)) + self._outputs * bool(self.base)
        settable = setpoint_count(scenario)
        if self._inputs != observed or self._outputs not in (settable, len(scenario.actions)):
            corrected = self._inputs == observed + self._outputs
            raise InputError(
                f"{self.path}: takes {self._inputs} observations and gives {self._outputs} "
                f"actions, but {scenario.name} has {observed} and {settable}."
                + " If it corrects a controller, add @corrects=NAME."
                * corrected
            )
        if self.base:
            self.base.reset(scenario)
            # The heuristic can skip its own bids, which a rollout must not start again.
            self._propose = self.base.act
            if self._outputs == settable or self.nominates:
                self._propose = getattr(self.base, "operate", self.base.act)

    def act(self, view: View) -> Array:
        action = self._decide(view)
        if not self.nominates:
            return action
        return with_bids(view, action, lambda imagined: self._decide(imagined.view()))

    def _decide(self, view: View) -> Array:
        action, inputs = np.zeros(len(self.scenario.actions), np.float32), view.observation
        if self.base:
            # What the model does not set, such as bids, is left at the baseline as in training.
            proposal = as_action(self.scenario, self._propose(view))[: self._outputs]
            action[: len(proposal)] = np.clip(proposal, -1, 1)
            inputs = np.concatenate([inputs, action[: self._outputs]])
            self.fallbacks = getattr(self.base, "fallbacks", 0)
        if self.statistics:
            inputs = self.statistics.normalize_obs(inputs)
        output = self.model.predict(inputs, deterministic=True)[0]
        action[: self._outputs] += output * (self.scale if self.base else 1.0)
        if self.keeps_comfort:
            self._comfort = self._comfort or ComfortRange(
                self.scenario, interface_of(view).observations
            )
            action = self._comfort.action(view.observation, action)
        return np.clip(action, -1, 1)
