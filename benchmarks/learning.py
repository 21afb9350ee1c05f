"""Print the shipped policies' records, their decision times, and their costs on variants.

Everything runs on the validation split: python benchmarks/learning.py
"""

import time

import numpy as np

from mem_controllers import make_controller
from mem_controllers.learning.policy import Policy
from mem_controllers.learning.run import play
from mem_env import ENV_IDS, MicrogridEnv, MicrogridVectorEnv

LEARNED = ("imitation", "ppo", "sac")
VARIANTS = ("type-1", "type-2", "type-4", "off-grid")


def decision_us(name, scenario):
    """Mean CPU time of `act` over one episode, bids included."""
    env = MicrogridEnv(scenario, split="validation", bids="agent")
    controller = make_controller(name)
    env.reset(options={"episode": 0})
    controller.reset(env.scenario)
    spent = 0.0
    for _ in range(env.scenario.episode_steps):
        view = env.view()
        started = time.process_time()
        action = controller.act(view)
        spent += time.process_time() - started
        env.step(action)
    return spent / env.scenario.episode_steps * 1e6


def validation_cost(name, variant):
    count = len(MicrogridEnv("community", split="validation").episodes)
    envs = MicrogridVectorEnv(
        "community", num_envs=count, split="validation", variant=variant, bids="agent"
    )
    steps = play(envs, make_controller(name), options={"episode": np.arange(count)})
    return sum(costs.mean() for _, _, costs in steps)


print("| Scenario | Policy | Steps | CPU s | Heuristic | Cost | Saving | µs a decision |")
print("|---|---|--:|--:|--:|--:|--:|--:|")
for scenario in ENV_IDS:
    for name in LEARNED:
        if path := make_controller(name).files().get(scenario):
            record = Policy.load(path).record
            cost = record.validation_cost
            heuristic = record.heuristic_validation_cost
            print(
                f"| {scenario} | `{name}` | {record.steps:,} | {record.cpu_s:.0f} "
                f"| {heuristic:,.0f} | {cost:,.0f} | {1 - cost / heuristic:.1%} "
                f"| {decision_us(name, scenario):,.0f} |"
            )

print("\n| Variant | `heuristic` | `imitation` | `ppo` | `sac` |\n|---|--:|--:|--:|--:|")
for variant in VARIANTS:
    costs = (f"{validation_cost(name, variant):,.0f}" for name in ("heuristic", *LEARNED))
    print(f"| {variant} | {' | '.join(costs)} |")
