"""Controllers keep to the public names, and the environment loads no solver.

import-linter checks the layers.
"""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

from mem_env import MicrogridEnv

CONTROLLERS = Path(importlib.util.find_spec("mem_controllers").origin).parent


@pytest.mark.parametrize("path", sorted(CONTROLLERS.rglob("*.py")), ids=lambda path: path.name)
def test_controllers_use_only_public_names_of_mem_env(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("mem_env"):
            public = getattr(importlib.import_module(node.module), "__all__", ())
            assert {each.name for each in node.names} <= {*public, "primitives"}, node.module
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            is_theirs = node.value.id in ("view", "scenario", "site", "env", "envs", "episodes")
            assert not (is_theirs and node.attr.startswith(("_", "layout", "plant"))), node.attr


def test_a_step_loads_no_solver_and_needs_no_new_compilation(shipped_site):
    MicrogridEnv(shipped_site("community"))
    script = """
import sys, gymnasium, mem_env
env = gymnasium.make("mem_env/DistrictHeat-v1")
env.reset()
env.step(env.action_space.sample())
print(*{"pyomo", "torch", "highspy", "sklearn", "mem_controllers"} & set(sys.modules), end="")
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
