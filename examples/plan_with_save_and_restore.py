"""Try plans for the battery from one saved state, and keep the cheapest.

A restored state replays the true future, so this is planning with foresight. A controller that is
to be scored plans on forecasts instead, with `view.simulate(steps)`.
"""

import gymnasium as gym
import numpy as np

import mem_env  # noqa: F401
from mem_controllers import make_controller

env = gym.make("mem_env/Campus-v1", split="validation").unwrapped
env.reset(options={"episode": 0})
heuristic = make_controller("heuristic")
heuristic.reset(env.scenario)
saved = env.save_state()
battery = env.actions.names.index("battery.charge_kw")


def cost_of(plan):
    env.restore_state(saved)
    return sum(env.step(action)[-1]["cost"] for action in plan)


plan = []
for _ in range(24):
    plan.append(heuristic.act(env.view()))
    env.step(plan[-1])
plan = np.array(plan)
generator = np.random.default_rng(0)
first = best = cost_of(plan)

for _ in range(500):
    trial = plan.copy()
    trial[generator.integers(24, size=2), battery] = generator.uniform(-1, 1, 2)
    if (cost := cost_of(trial)) < best:
        plan = trial
        best = cost

print(f"The heuristic's day costs {first:.2f}, and the best plan found {cost_of(plan):.2f}.")
