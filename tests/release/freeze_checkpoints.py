"""Makes `frozen/checkpoints/`: SB3 models as `mem-bench train` writes them, and their actions.

Only the released code may run it. With the packages of a checkout of commit 2322f30 on the path:

    python freeze_checkpoints.py CHECKOUT
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from rollouts import fixed_actions
from stable_baselines3 import PPO, SAC

import mem_env

FROZEN = Path(__file__).parent / "frozen" / "checkpoints"


def freeze(name, algorithm):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mem_bench", "train", f"{name}@width=8@envs=8"]
        command += ["--scenario", "district-heat", "--set", "episodes.length=24h"]
        subprocess.run([*command, "--steps", "800", "--out", folder], check=True)
        path = shutil.copy(Path(folder) / "checkpoint.zip", FROZEN / f"{name}.zip")
    model = algorithm.load(path, device="cpu")
    observations = fixed_actions(0, (3, *model.observation_space.shape))
    return np.asarray(model.predict(observations, deterministic=True)[0]).tolist()


if __name__ == "__main__":
    if Path(sys.argv[1]).resolve() not in Path(mem_env.__file__).resolve().parents:
        sys.exit(f"mem_env comes from {mem_env.__file__}, not from the release in {sys.argv[1]}.")
    FROZEN.mkdir(exist_ok=True)
    actions = {"ppo": freeze("ppo", PPO), "sac": freeze("sac", SAC)}
    (FROZEN / "actions.json").write_text(json.dumps(actions) + "\n", encoding="utf-8")
