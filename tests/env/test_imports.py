"""Imports point one way, and the environment loads no solver."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

from mem_env import MicrogridEnv

PACKAGES = ["mem_data", "mem_env", "mem_controllers", "mem_bench"]


def folder_of(package):
    return Path(importlib.util.find_spec(package).origin).parent


@pytest.mark.parametrize("package", PACKAGES[:-1])
def test_no_package_imports_one_above_it(package):
    above = PACKAGES[PACKAGES.index(package) + 1 :]
    for path in folder_of(package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", None) or "", *(each.name for each in node.names)]
                assert not {name.partition(".")[0] for name in names} & set(above), path


def test_a_step_loads_no_solver_and_needs_no_new_compilation(shipped_site):
    MicrogridEnv(shipped_site("community"))
    script = """
import sys, gymnasium, mem_env
env = gymnasium.make("mem_env/DistrictHeat-v0")
env.reset()
env.step(env.action_space.sample())
print(*{"pyomo", "torch", "highspy", "sklearn", "mem_controllers"} & set(sys.modules), end="")
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
