"""Which code and which libraries produced a result."""

import hashlib
import importlib.metadata
import platform
from contextlib import suppress
from functools import cache
from pathlib import Path

import mem_controllers
import mem_env
from mem_controllers.registry import BASELINES

_LIBRARIES = ("mem-env", "numpy", "numba", "pandas", "scipy", "gymnasium", "pyomo", "highspy")


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            found[name] = importlib.metadata.version(name)
    return found | {"platform": f"{platform.system()} {platform.machine()}"}


def cost_deciders() -> dict[str, object]:
    """What changes a result if it differs from one machine to the next."""
    solvers = {name: versions().get(name) for name in ("highspy", "pyomo")}
    return solvers | {f"the baseline {name}": each.version for name, each in BASELINES.items()}


@cache
def source_hash() -> str:
    """A hash of the source of `mem_env` and `mem_controllers`. It is kept as provenance only."""
    folders = [Path(mem_env.__file__).parent, Path(mem_controllers.__file__).parent]
    digest = hashlib.sha256()
    for folder in folders:
        for path in sorted(folder.rglob("*")):
            if path.suffix in (".py", ".npz"):
                digest.update(path.relative_to(folder).as_posix().encode())
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
