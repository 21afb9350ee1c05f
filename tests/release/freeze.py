"""Makes the files under `frozen/`, which stand for what users stored with the first release.

They were made once, with commit 2322f30 and its `tests/` on the path, and must never be made again
with later code. A later release gets a folder of its own.
"""

import gzip
import json
import os
import shutil
import subprocess
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import tomlkit
from fingerprints import SITES, cases, fingerprint
from stable_baselines3 import PPO

import mem_env
from mem_controllers import make_controller
from random_sites import random_scenario

FROZEN = SITES.parent
MIXED_SITES = 12
SHORT = ["--set", "episodes.length=24h"]


def write_site(seed):
    """A random site as a user's files, with an episode that runs on to the next midnight."""
    document = dict(random_scenario(seed, with_cars=False).document)
    start, step = document["episodes"]["test"][0], document["step"]
    first = next(iter(document["series"].values()))["data"].index[0]
    times = pd.date_range(first, start + timedelta(hours=27), freq=step, inclusive="left")
    columns = {name: np.resize(x["data"], len(times)) for name, x in document["series"].items()}
    pd.DataFrame(columns, times.rename("time")).to_csv(SITES / f"mixed-{seed}.csv")
    document |= {
        "name": f"mixed-{seed}",
        "step": f"{step / timedelta(minutes=1):.0f}min",
        "episodes": {"length": "27h", "test": [start, start + timedelta(hours=27)]},
        "series": {n: {"file": f"mixed-{seed}.csv", "column": n, "unit": "1"} for n in columns},
        "forecasts": {"demand": {"relative_error": 0.2}, "outdoor": {"absolute_error": 2.0}},
    }
    (SITES / f"mixed-{seed}.toml").write_text(tomlkit.dumps(document), encoding="utf-8")


def bench(*arguments):
    subprocess.run([sys.executable, "-m", "mem_bench", *map(str, arguments)], check=True)


def decisions(controller):
    """The first day's actions on the first test episode."""
    env = mem_env.MicrogridEnv("district-heat", split="test", bids="agent")
    env.reset(options={"episode": 0})
    controller.reset(env.scenario)
    actions = []
    for _ in range(24):
        actions.append(controller.act(env.view()))
        env.step(actions[-1])
    return np.array(actions).tolist()


def write_results_and_models():
    reference = Path(__file__).parents[1] / "reference"
    for name in ("house.toml", "house.csv"):
        shutil.copy(reference / name, name)
    listed = "--controllers", "heuristic,mpc,oracle", "--episodes", 2, "--length", "24h"
    bench("run", "--scenario", "community", "--out", "shipped-results", *listed)
    bench("run", "--scenario", "house.toml", "--out", "own-results", *listed)
    small = "@width=8@envs=8@validations=1@batch_size=64"
    for name, algorithm in {"policy": f"ppo{small}", "correction": f"sac{small}"}.items():
        bench(
            "train", algorithm, "--scenario", "district-heat", "--steps", 800, "--out", name, *SHORT
        )
        shutil.copy(f"{name}/policy.npz", f"{name}.npz")
        shutil.rmtree(name)
    env = gym.make("mem_env/DistrictHeat-v0")
    model = PPO("MlpPolicy", env, n_steps=64, policy_kwargs={"net_arch": [8]}, seed=0)
    model.learn(128).save("model.zip")
    played = {name: decisions(make_controller(name)) for name in ("policy.npz", "model.zip")}
    Path("decisions.json").write_text(json.dumps(played), encoding="utf-8")
    for page in Path().glob("*/report.html"):
        page.unlink()
    shutil.copytree(Path(), FROZEN, dirs_exist_ok=True)


if __name__ == "__main__":
    SITES.mkdir(parents=True, exist_ok=True)
    for seed in range(MIXED_SITES):
        write_site(seed)
    found = {name: fingerprint(*case) for name, case in cases().items()}
    (FROZEN / "fingerprints.json.gz").write_bytes(
        gzip.compress(json.dumps(found).encode(), mtime=0)
    )
    with tempfile.TemporaryDirectory() as desk:
        os.chdir(desk)
        write_results_and_models()
