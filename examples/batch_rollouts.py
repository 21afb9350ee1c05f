"""Play 64 weeks at once under the heuristic and under a simpler rule, on the same weather."""

import gymnasium as gym
import numpy as np

import mem_env  # noqa: F401
from mem_controllers import make_controller

envs = gym.make_vec("mem_env/DistrictHeat-v1", num_envs=64)

for name in ("heuristic", "heuristic@rule=three-step"):
    controller = make_controller(name)
    costs = np.zeros(envs.num_envs)
    controller.reset(envs.scenario)
    envs.reset(seed=0)
    for _ in range(envs.scenario.episode_steps):
        *_, info = envs.step(controller.act(envs.view()))
        costs += info["cost"]
    print(f"{name}: {costs.mean():.0f} {envs.scenario.currency} a week")
