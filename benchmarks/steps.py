"""Steps per second against Pendulum, resets included: python benchmarks/steps.py

With --pymgrid PYTHON, pymgrid is timed in the same run under that interpreter, which needs
pip install python-microgrid "numpy<2" "pandas<3" "cvxpy<1.8".
"""

import argparse
import multiprocessing
import resource
import statistics
import subprocess

import gymnasium as gym
from yardstick import in_turns, pendulum, stepper

from mem_env import env_ids

BATCH = 1024
PYMGRID = """
import time
from pymgrid.envs import DiscreteMicrogridEnv
env = DiscreteMicrogridEnv.from_scenario(microgrid_number=0)
env.reset()
began = time.perf_counter()
for _ in range(1000):
    env.step(env.action_space.sample())
print((time.perf_counter() - began) / 1000)
"""


def show(name: str, seconds: float, yardstick: float, ratio: float) -> None:
    print(f"| {name} | {1 / seconds:,.0f} | {ratio:.3g} | {yardstick * 1e6:.1f} |", flush=True)


def batch(threads: int, size: int = BATCH, version: int = 1):
    env = gym.make_vec(f"mem_env/Community-v{version}", num_envs=size, threads=threads)
    return stepper(env, env.scenario.episode_steps + 1)


def _steps_per_second(start_together) -> float:
    episode = batch(1)
    start_together.wait()
    return 1 / statistics.mean(episode() for _ in range(40))


def processes(count: int) -> float:
    """Steps per second of so many processes together, each with a batch."""
    with multiprocessing.Manager() as manager, multiprocessing.Pool(count) as pool:
        return sum(pool.map(_steps_per_second, [manager.Barrier(count)] * count, chunksize=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pymgrid", metavar="PYTHON")
    arguments = parser.parse_args()
    yardstick = pendulum()
    print("| Environment | Steps/s | × Pendulum | Pendulum, µs |\n|---|--:|--:|--:|")
    for name, env_id in (env_ids(1) | env_ids(0)).items():
        show(name, *in_turns(stepper(gym.make(env_id), 30_000), yardstick))

    for name, version in (("community-v1", 1), ("community", 0)):
        show(f"{name} × {BATCH}", *in_turns(batch(1, version=version), yardstick, rounds=15))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    if arguments.pymgrid:

        def pymgrid() -> float:
            command = [arguments.pymgrid, "-W", "ignore", "-c", PYMGRID]
            return float(subprocess.check_output(command, text=True).split()[-1])

        show("pymgrid", *in_turns(pymgrid, yardstick, rounds=3))
    print(f"\nPeak memory of the process with the batch: {peak_mb:.0f} MB")
    print(f"Two processes against one: {processes(2) / processes(1):.2f}×")
    for size in (BATCH, 8 * BATCH):
        ratio = in_turns(batch(2, size), batch(1, size))[2]
        print(f"Two threads against one, {size} environments: {ratio:.2f}×")


if __name__ == "__main__":
    main()
