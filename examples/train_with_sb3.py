"""Train PPO on the native batch to correct the heuristic, and save it for `mem-bench run`."""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from mem_controllers import make_controller
from mem_env.sb3 import BatchVecEnv
from mem_env.wrappers import ResidualActionBatch

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000

envs = gym.make_vec("mem_env/DistrictHeat-v1", num_envs=128, split="train")
envs = ResidualActionBatch(envs, make_controller("heuristic"), scale=0.3)
envs = VecNormalize(VecMonitor(BatchVecEnv(envs)))

model = PPO("MlpPolicy", envs, n_steps=48, batch_size=1024, gamma=0.96, seed=0, device="cpu")
model.learn(steps)
model.save("model.zip")
envs.save("vecnormalize.pkl")

controller = "model.zip@corrects=heuristic@scale=0.3"
print(f"mem-bench run --scenario district-heat-v1 --controllers {controller}")
