"""The MPC's decision time: python benchmarks/mpc.py [decisions | rebuilt]

decisions: the mean on each scenario, in Pendulum steps, over the first four test episodes.
rebuilt: on the community, against the exact MILP built in Pyomo at every step and solved with
HiGHS's defaults, in closed loop over the first hours of those episodes.
"""

import argparse

from threadpoolctl import threadpool_limits
from yardstick import pendulum

from mem_bench.execution.episode import run_episode
from mem_env import ENV_IDS
from mem_env.envs.episodes import open_site


def decisions(episodes: int) -> None:
    yardstick = pendulum()
    print("| Scenario | ms | Pendulum steps |\n|---|--:|--:|")
    for name in ENV_IDS:
        site = open_site(name, bids="agent")
        spent = 0.0
        unit = 0.0
        for episode in range(episodes):
            spent += run_episode(site, "mpc", episode).decision_ms / episodes
            unit += yardstick() * 1000 / episodes
        print(f"| {name} | {spent:.1f} | {spent / unit:,.0f} |", flush=True)


def rebuilt(episodes: int, length: str) -> None:
    site = open_site("community", bids="agent", overrides={"episodes.length": length})
    run_episode(site, "mpc", 0)
    totals = {"mpc": [0.0, 0.0], "mpc@solver=highs": [0.0, 0.0]}
    print("| Episode | Controller | ms | Cost |\n|--:|---|--:|--:|")
    for episode in range(episodes):
        for controller, total in totals.items():
            outcome = run_episode(site, controller, episode)
            total[0] += outcome.decision_ms
            total[1] += outcome.cost
            figures = f"{outcome.decision_ms:.1f} | {outcome.cost:.2f}"
            print(f"| {episode} | {controller} | {figures} |", flush=True)
    (fast_ms, fast_cost), (slow_ms, slow_cost) = totals.values()
    print(f"\n{slow_ms / fast_ms:.0f}× faster, at {fast_cost / slow_cost - 1:+.2%} in cost")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["decisions", "rebuilt"])
    parser.add_argument("--episodes", type=int, default=4)
    parser.add_argument("--length", default="36h", help="of an episode, for `rebuilt`")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        if arguments.part == "decisions":
            decisions(arguments.episodes)
        else:
            rebuilt(arguments.episodes, arguments.length)
