"""SB3 models from `mem-bench train` are pickles, which name our classes by their paths."""

import json
from pathlib import Path

import numpy as np
import pytest
import stable_baselines3

from release.rollouts import fixed_actions

FROZEN = Path(__file__).parent / "frozen" / "checkpoints"


@pytest.mark.parametrize("name", ["ppo", "sac"])
def test_a_released_checkpoint_loads_and_acts_as_it_did(name):
    algorithm = getattr(stable_baselines3, name.upper())
    unset = {"replay_buffer_class": None, "replay_buffer_kwargs": {}, "buffer_size": 1}
    model = algorithm.load(FROZEN / f"{name}.zip", device="cpu", custom_objects=unset)
    observations = fixed_actions(0, (3, *model.observation_space.shape))
    released = json.loads((FROZEN / "actions.json").read_bytes())[name]
    actions = model.predict(observations, deterministic=True)[0]
    np.testing.assert_allclose(actions, released, atol=1e-5)
