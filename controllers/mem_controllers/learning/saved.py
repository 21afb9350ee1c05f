"""From the path of a saved model to a controller."""

import json
import pickle
import re
import zipfile
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import BaseModel, FiniteFloat, ValidationError

from mem_controllers.base import Controller
from mem_controllers.learning.controller import PolicyController
from mem_controllers.learning.policy import Policy
from mem_controllers.learning.sb3_controller import SB3Controller
from mem_controllers.registry import import_object, make_controller
from mem_env import InputError, import_extra, suggest

_RECURRENT_POLICIES = "sb3_contrib.common.recurrent.policies"
# Acting needs no replay buffer, which would take gigabytes.
_NO_BUFFER: dict[str, Any] = {
    "buffer_size": 1,
    "replay_buffer_class": None,
    "replay_buffer_kwargs": {},
}


class ModelSettings(BaseModel, extra="forbid", frozen=True):
    """How a saved model is to be run, as in `model.zip@nominate=true`."""

    by_name: bool = False
    """For `.npz`: run where the scenario has other entries. The heuristic sets unknown devices."""
    normalize: bool | Path = True
    """The `VecNormalize` file. By default it is looked for beside the model."""
    algorithm: str | None = None
    """`module:Class`, for one that is not part of SB3 itself."""
    corrects: str | None = None
    """The controller, if the model was trained in `ResidualAction`."""
    scale: FiniteFloat = 1.0
    """The scale of that `ResidualAction`."""
    nominate: bool = False
    """Bid what the model would do under the forecasts, in place of the baseline."""
    keeps_comfort: bool = False
    """It was trained in `KeepComfort`."""
    rescaled: bool = False
    """It was trained in `RescaleAction`."""


def _checked(path: Path, given: dict[str, Any]) -> ModelSettings:
    try:
        return ModelSettings(**given)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        if key not in ModelSettings.model_fields:
            advice = suggest(key, ModelSettings.model_fields)
            raise InputError(f"{path}: has no setting {key!r}. {advice}") from None
        raise InputError(f"{path}@{key}={given[key]}: {problem['msg']}.") from None


def load_model(path: str | PathLike[str], **given: Any) -> Controller:
    """A policy from `mem-bench train`, or an SB3 model.

    SB3's files are pickles: loading one runs any code that its author put in.

    Args:
        path: A policy (`.npz`, or its folder), or an SB3 model (`.zip`).
        given: Any of `ModelSettings`.
    """
    path = Path(path).expanduser()
    if path.is_dir():
        path = path / "policy.npz"
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    settings = _checked(path, given)
    if path.suffix == ".npz":
        if settings.model_dump(exclude_defaults=True, exclude={"by_name"}):
            raise InputError(f"{path}: records how it was trained. Its only setting is by_name.")
        return PolicyController(Policy.load(path), str(path), settings.by_name)
    if settings.by_name:
        raise InputError(f"{path}: by_name needs an .npz policy, as SB3 models record no names.")
    if settings.corrects and settings.keeps_comfort:
        raise InputError(f"{path}: give corrects or keeps_comfort, but not both.")
    model = _load_sb3(path, settings.algorithm)
    controller = SB3Controller(
        str(path),
        model.policy,
        base=make_controller(settings.corrects) if settings.corrects else None,
        scale=settings.scale,
        nominates=settings.nominate,
        keeps_comfort=settings.keeps_comfort,
        rescaled=settings.rescaled,
    )
    controller.statistics = _load_statistics(path, model, settings.normalize)
    return controller


def from_sb3(model: Any) -> Controller:
    """A controller from an SB3 `model` in memory, with the `VecNormalize` that it trained in."""
    source = f"The {type(model).__name__} model"
    statistics = model.get_vec_normalize_env()
    if statistics is None and model._last_original_obs is not None:
        raise InputError(
            f"{source}: was trained under VecNormalize, but no longer has it. "
            "Give the path of the saved model, with vecnormalize.pkl beside it."
        )
    return SB3Controller(source, model.policy, statistics)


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
    if not algorithm and module == _RECURRENT_POLICIES:
        known[module] = import_extra("sb3_contrib", "rl").RecurrentPPO
    if not algorithm and module not in known:
        raise InputError(f"{path}: has a policy from {module}. Add @algorithm=module:Class.")
    kind = import_object(algorithm) if algorithm else known[module]
    try:
        model = kind.load(path, device="cpu", custom_objects=_NO_BUFFER)
    except Exception as error:
        raise InputError(f"{path}: cannot be loaded ({type(error).__name__}: {error}).") from error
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
