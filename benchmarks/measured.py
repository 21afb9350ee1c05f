"""The baselines on the scenarios with measured demand, in the order that they should have.

python benchmarks/measured.py [SCENARIO ...] [--episodes N] [--split S] [--length 2d]

It fails unless bound <= oracle < mpc < heuristic <= idle on the mean cost, and unless the MPC
delivers 99% of the cars' energy in each episode.
"""

import argparse
import time

import numpy as np

from mem_bench.execution.episode import run_episode
from mem_env.training import open_site

EPISODES = {"homes": 12, "workplace": 3}
CONTROLLERS = ("idle", "heuristic", "mpc", "oracle")
ITEMS = ("energy", "demand_charge", "ageing", "unserved", "unmet", "discomfort")
LEAST_CHARGED = 0.99


def is_in_order(name: str, episodes: int, split: str, length: str | None) -> bool:
    site = open_site(name, overrides={"episodes.length": length} if length else {})
    numbers = range(min(episodes, len(site.timeline.episodes(split))))
    print(f"\n{name}: mean of {len(numbers)} {split} episodes, in {site.scenario.currency}")
    headings = "".join(f"{each:>14}" for each in ("cost", *ITEMS, "least charged", "CPU (s)"))
    print(f"{'':<10}{headings}")
    costs = {}
    charged = {}
    for controller in CONTROLLERS:
        began = time.process_time()
        outcomes = [run_episode(site, controller, number, split) for number in numbers]
        seconds = (time.process_time() - began) / len(numbers)
        costs[controller] = np.array([each.cost for each in outcomes])
        totals = [each.totals for each in outcomes]
        shares = [1 - x["cars_unmet_kwh"] / (x["cars_asked_kwh"] or 1) for x in totals]
        charged[controller] = min(shares)
        means = [np.mean([each[f"cost.{item}"] for each in totals]) for item in ITEMS]
        cells = "".join(f"{each:>14,.2f}" for each in (costs[controller].mean(), *means))
        print(f"{controller:<10}{cells}{charged[controller]:>14.2%}{seconds:>14.1f}", flush=True)
    bounds = np.array([each.bound for each in outcomes])
    print(f"{'bound':<10}{bounds.mean():>14,.2f}")
    idle, heuristic, mpc, oracle = costs.values()
    # The oracle's actions are rounded to single precision.
    is_bounded = bounds <= oracle + 1e-6 * abs(oracle)
    each_holds = is_bounded & (oracle < mpc) & (mpc < heuristic) & (heuristic <= idle)
    print(f"The order holds in {each_holds.sum()} of {len(numbers)} single episodes.")
    holds = oracle.mean() < mpc.mean() < heuristic.mean() <= idle.mean()
    return bool(holds and is_bounded.all() and charged["mpc"] >= LEAST_CHARGED)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=list(EPISODES))
    parser.add_argument("--episodes", type=int)
    parser.add_argument("--split", default="test")
    parser.add_argument("--length")
    given = parser.parse_args()
    failed = [
        name
        for name in given.scenarios
        if not is_in_order(name, given.episodes or EPISODES.get(name, 3), given.split, given.length)
    ]
    if failed:
        raise SystemExit(f"\nThe order does not hold on {', '.join(failed)}.")


if __name__ == "__main__":
    main()
