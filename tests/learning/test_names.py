"""Released names still work, and the learners use only what a user could."""

import ast
import importlib
import json
from pathlib import Path

import numpy as np
import pytest

import mem_controllers
from mem_controllers.learning.policy import Policy
from mem_controllers.learning.settings import settings_for
from mem_controllers.learning.shipped import ShippedSAC
from mem_env import InputError

PUBLIC = ("mem_env", "mem_env.primitives", "mem_env.sb3", "mem_env.wrappers")


def test_released_settings_reach_their_successors():
    settings = settings_for("ppo", {"builds_on": "heuristic", "reach": 0.4, "variety": 0.1})
    assert settings.init_from == "heuristic"
    assert settings.residual_scale == 0.4
    assert settings.randomization == 0.1
    with pytest.raises(InputError, match="only one"):
        settings_for("ppo", {"variety": 0.1, "randomization": 0.2})


def test_a_policy_is_saved_under_the_keys_of_format_1(tmp_path):
    released = ShippedSAC.files()["community"]
    Policy.load(released).save(tmp_path / "policy.npz")
    with np.load(released) as old, np.load(tmp_path / "policy.npz") as new:
        assert set(old) == set(new)
        assert json.loads(str(old["record"])).items() <= json.loads(str(new["record"])).items()


@pytest.mark.parametrize("package", ["learning", "forecasters"])
def test_only_public_names_of_mem_env_are_imported(package):
    for path in (Path(mem_controllers.__file__).parent / package).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("mem_env"):
                assert node.module in PUBLIC, path
                public = importlib.import_module(node.module).__all__
                assert {each.name for each in node.names} <= set(public), path
