"""From starting Python to the first step, cold and warm: python benchmarks/startup.py

It runs a copy of the packages that numba cannot write to, as in a read-only install.
"""

import compileall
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
            compileall.compile_dir(copy, quiet=1)
        # A file in the way stops numba from writing beside the kernel, even for root.
        beside_kernel = folder / "install/mem_env/simulation/__pycache__"
        shutil.rmtree(beside_kernel)
        beside_kernel.touch()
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
