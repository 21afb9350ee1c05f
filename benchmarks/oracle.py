"""The oracle's quality and time: python benchmarks/oracle.py [scores | year]

scores: its own score on the test episodes, where 0 is the heuristic and 1 its bound.
year: the community through 2024.
"""

import argparse
import resource
import time

from threadpoolctl import threadpool_limits

from mem_bench.execution.episode import run_episode
from mem_env import ENV_IDS
from mem_env.envs.episodes import open_site


def scores(names: list[str], episodes: int) -> None:
    print("| Scenario | Score | Cost over the bound | Seconds an episode |\n|---|--:|--:|--:|")
    for name in names:
        site = open_site(name, bids="agent")
        zero = sum(run_episode(site, "heuristic", each).cost for each in range(episodes))
        began = time.process_time()
        outcomes = [run_episode(site, "oracle", each) for each in range(episodes)]
        seconds = (time.process_time() - began) / episodes
        cost = sum(each.cost for each in outcomes)
        bound = sum(each.bound for each in outcomes)
        score = (zero - cost) / (zero - bound)
        print(f"| {name} | {score:.3f} | {cost / bound - 1:.3%} | {seconds:.0f} |", flush=True)


def year() -> None:
    site = open_site("community", bids="agent", overrides={"episodes.length": "366d"})
    began = time.perf_counter()
    outcome = run_episode(site, "oracle", 0)
    print(
        f"{time.perf_counter() - began:.1f} s, cost {outcome.cost:,.0f}, "
        f"{outcome.cost / outcome.bound - 1:.3%} over the bound. {outcome.bound_note}"
    )
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["scores", "year"])
    parser.add_argument("--episodes", type=int, default=12)
    parser.add_argument("--scenarios", nargs="+", default=list(ENV_IDS))
    arguments = parser.parse_args()
    with threadpool_limits(1):
        if arguments.part == "scores":
            scores(arguments.scenarios, arguments.episodes)
        else:
            year()
