"""The oracle's time on long or hard problems: python benchmarks/oracle.py [day | year]

day: the first four test days of grid30, to a gap of 0.1%. year: the community through 2024.
"""

import argparse
import resource
import time

from threadpoolctl import threadpool_limits

from mem_bench.execution.episode import run_episode
from mem_env.envs.episodes import open_site


def solve(scenario: str, length: str, oracle: str, episodes: int) -> None:
    site = open_site(scenario, bids="agent", overrides={"episodes.length": length})
    for episode in range(episodes):
        began = time.perf_counter()
        outcome = run_episode(site, oracle, episode)
        print(
            f"{scenario}, {length}, episode {episode}: {time.perf_counter() - began:.1f} s, "
            f"cost {outcome.cost:,.0f}, {outcome.cost / outcome.bound - 1:.3%} over the bound. "
            f"{outcome.bound_note}",
            flush=True,
        )
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["day", "year"])
    with threadpool_limits(1):
        if parser.parse_args().part == "day":
            solve("grid30", "24h", "oracle@gap=0.001", episodes=4)
        else:
            solve("community", "366d", "oracle", episodes=1)
