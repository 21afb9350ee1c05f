"""Which code and which libraries produced a result."""

import hashlib
import importlib.metadata
import platform
from contextlib import suppress
from functools import cache
from pathlib import Path

import mem_controllers
import mem_env

_LIBRARIES = ("mem-env", "numpy", "numba", "pandas", "scipy", "gymnasium", "pyomo", "highspy")


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            found[name] = importlib.metadata.version(name)
    return found | {"platform": f"{platform.system()} {platform.machine()}"}


@cache
def source_hash(*parts: str) -> str:
    """A hash of `mem_env` and of these subpackages of `mem_controllers`; with none, of all."""
    controllers = Path(mem_controllers.__file__).parent
    folders = [Path(mem_env.__file__).parent, *(controllers / part for part in parts or [""])]
    digest = hashlib.sha256()
    for folder in folders:
        for path in sorted(folder.rglob("*")):
            if path.suffix in (".py", ".npz"):
                digest.update(path.relative_to(folder).as_posix().encode())
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
