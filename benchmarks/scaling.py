"""Time and memory for ten times the devices, or the episode: python benchmarks/scaling.py"""

import tracemalloc

from yardstick import in_turns, stepper

from mem_env import MicrogridVectorEnv
from mem_env.envs.episodes import open_site

ENVS = 64
GROUPS = ("district_homes", "pump_homes", "boiler_homes")


def measure(overrides: dict):
    """The devices, a timer of whole episodes, and the bytes that the simulation allocates."""
    site = open_site("community", overrides=overrides)
    steps = site.scenario.episode_steps + 1
    MicrogridVectorEnv(site, split="test")
    tracemalloc.start()
    timer = stepper(MicrogridVectorEnv(site, num_envs=ENVS, split="test"), steps)
    timer()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return len(site.scenario.devices), lambda: timer() * steps, peak


def compare(label: str, small: dict, large: dict) -> None:
    few, quick, little = measure(small)
    many, slow, much = measure(large)
    time_ratio = in_turns(quick, slow, rounds=5)[2]
    print(f"| {label} | {few} → {many} | {time_ratio:.1f}× | {much / little:.1f}× |", flush=True)


def split(parts: int) -> dict:
    return {f"groups.{group}.split": parts for group in GROUPS}


if __name__ == "__main__":
    print("| Ten times the | Devices | Time | Memory |\n|---|--:|--:|--:|")
    compare("devices", split(1), split(18))
    compare("devices, again", split(8), split(87))
    compare("episode, 7 → 70 days", {}, {"episodes.length": "70d"})
