"""Prints constraints for pip: `lowest`, `newest` (none), or those that are `installed`."""

import importlib.metadata
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

_UNLOCKED = ("mem-env", "pip", "setuptools", "torch", "triton", "nvidia-", "cuda-")


def lowest() -> list[str]:
    project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
    extras = [each for listed in project["optional-dependencies"].values() for each in listed]
    return [
        f"{requirement.name}=={bound.version}"
        for requirement in map(Requirement, project["dependencies"] + extras)
        for bound in requirement.specifier
        if bound.operator == ">="
    ]


def installed() -> list[str]:
    found = {
        canonicalize_name(each.name): each.version for each in importlib.metadata.distributions()
    }
    pins = [
        f"{n}=={version}" for n, version in sorted(found.items()) if not n.startswith(_UNLOCKED)
    ]
    return ["# The versions that development uses. `make lock` writes this file.", *pins]


if __name__ == "__main__":
    print(*{"lowest": lowest, "newest": list, "installed": installed}[sys.argv[1]](), sep="\n")
