"""From the path of a saved model to a controller."""

import json
import pickle
import re
import zipfile
from os import PathLike
from pathlib import Path
from typing import Any

from mem_controllers.base import Controller
from mem_controllers.learning.controller import PolicyController
from mem_controllers.learning.policy import Policy
from mem_controllers.learning.sb3_controller import SB3Controller
from mem_controllers.registry import import_object, make_controller
from mem_env import InputError
from mem_env.errors import import_extra

# Acting needs no replay buffer, which would take gigabytes.
_NO_BUFFER: dict[str, Any] = {
    "buffer_size": 1,
    "replay_buffer_class": None,
    "replay_buffer_kwargs": {},
}
_CONTRIB = {
    "sb3_contrib.common.recurrent.policies": "sb3_contrib:RecurrentPPO",
    "sb3_contrib.tqc.policies": "sb3_contrib:TQC",
    "sb3_contrib.crossq.policies": "sb3_contrib:CrossQ",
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
        corrects, scale: the controller and scale, if it was trained in `ResidualAction`.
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
    return SB3Controller(str(path), model, statistics, base, scale, nominate, keeps_comfort)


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
    algorithm = algorithm or _CONTRIB.get(module)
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
