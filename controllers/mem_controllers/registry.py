"""From a name on the command line to a controller."""

import importlib
import inspect
import sys
import tomllib
from pathlib import Path
from typing import Any

from mem_env.errors import InputError, suggest

# Imported on use, so that a rule-based run loads no solver.
BASELINES = {
    "random": "mem_controllers.random_actions:RandomActions",
    "heuristic": "mem_controllers.rule_based.heuristic:Heuristic",
    "day-ahead": "mem_controllers.mpc.day_ahead:DayAhead",
    "mpc": "mem_controllers.mpc.deterministic:MPC",
    "stochastic-mpc": "mem_controllers.mpc.stochastic:StochasticMPC",
    "heat-first": "mem_controllers.mpc.heat_first:HeatFirst",
    "ppo": "mem_controllers.learning.shipped:ShippedPPO",
    "sac": "mem_controllers.learning.shipped:ShippedSAC",
    "imitation": "mem_controllers.learning.shipped:ShippedImitation",
    "oracle": "mem_controllers.mpc.oracle:Oracle",
}
_LOAD_MODEL = "mem_controllers.learning.saved:load_model"


def parse_controller(text: str) -> tuple[str, dict[str, Any]]:
    """Split `mpc@horizon_h=12@forecaster=ridge` into a name and its settings."""
    name, *parts = text.strip().split("@")
    settings = {}
    for part in parts:
        key, equals, value = part.partition("=")
        if not equals:
            raise InputError(f"Controller {text!r}: write each setting as @key=value.")
        try:
            settings[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key] = {"True": True, "False": False}.get(value, value)
    return name, settings


def import_object(reference: str) -> Any:
    """Import `module:name`, where the module may lie in the current folder."""
    module_name, _, attribute = reference.partition(":")
    module_name = module_name.removesuffix(".py").replace("/", ".")
    if not all(part.isidentifier() for part in module_name.split(".")):
        raise InputError(f"{reference}: write it as module:Class, from the module's folder.")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{reference}: cannot import {module_name} ({cause}).") from error
    if not hasattr(module, attribute):
        known = [name for name, each in vars(module).items() if callable(each) and name[0] != "_"]
        raise InputError(f"{reference}: there is no {attribute!r}. {suggest(attribute, known)}")
    return getattr(module, attribute)


def make_controller(text: str, **settings: Any) -> Any:
    """A baseline's name, `module:Class` or a saved model's path, with any `@key=value` settings."""
    name, given = parse_controller(text)
    settings = given | settings
    if name in BASELINES:
        factory, arguments = import_object(BASELINES[name]), ()
    elif Path(name).exists() or Path(name).suffix in (".zip", ".npz"):
        factory, arguments = import_object(_LOAD_MODEL), (Path(name),)  # type: ignore[assignment]
    elif ":" in name:
        factory, arguments = import_object(name), ()
    else:
        raise InputError(
            f"There is no controller {name!r}. {suggest(name, BASELINES)} "
            "Give your own as module:Class, or as the path of a saved model."
        )
    signature = inspect.signature(factory)
    try:
        signature.bind(*arguments, **settings)
    except TypeError as error:
        unknown = next((key for key in settings if key not in signature.parameters), None)
        advice = f" {suggest(unknown, signature.parameters)}" if unknown else ""
        raise InputError(f"Controller {name!r}: {error}.{advice}") from None
    controller = factory(*arguments, **settings)
    if not all(callable(getattr(controller, method, None)) for method in ("reset", "act")):
        raise InputError(f"Controller {name!r} needs the methods reset(scenario) and act(view).")
    return controller
