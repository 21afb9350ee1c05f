"""From starting Python to the first step, cold and warm: python benchmarks/startup.py

It runs a read-only copy of the packages, so the kernel must go to the user's cache.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mem_data
import mem_env

FIRST_STEP = """
import gymnasium as gym, mem_env
env = gym.make("mem_env/Community-v0")
env.reset()
env.step(env.action_space.sample())
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for package in (mem_env, mem_data):
            copy = folder / "install" / package.__name__
            shutil.copytree(package.__path__[0], copy, ignore=shutil.ignore_patterns("__pycache__"))
            # A file in the way stops the cache folder from being made, even for root.
            for inner in [copy, *(path for path in copy.rglob("*") if path.is_dir())]:
                (inner / "__pycache__").touch()
        settings = os.environ | {"XDG_CACHE_HOME": str(folder / "cache")}

        def first_step() -> float:
            began = time.perf_counter()
            command = [sys.executable, "-c", FIRST_STEP]
            subprocess.run(command, cwd=folder / "install", env=settings, check=True)
            return time.perf_counter() - began

        print(f"cold: {first_step():.1f} s")
        print(f"warm: {statistics.median(first_step() for _ in range(5)):.2f} s")


if __name__ == "__main__":
    main()
