"""PPO and SAC from Stable-Baselines3, on the native batch."""

import math
from dataclasses import replace
from typing import Any

import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

from mem_controllers.learning.batch import TrainingBatch
from mem_controllers.learning.policy import Array, Policy
from mem_controllers.learning.run import Run
from mem_controllers.learning.settings import PPOSettings, SACSettings
from mem_env.sb3 import BatchVecEnv


def layers_of(modules: Any) -> list[tuple[Array, Array]]:
    return [
        (module.weight.detach().numpy().T.copy(), module.bias.detach().numpy().copy())
        for module in modules
        if isinstance(module, torch.nn.Linear)
    ]


def to_policy(model: PPO | SAC, batch: TrainingBatch) -> Policy:
    """The model's deterministic actor as plain arrays."""
    networks: Any = model.policy
    if isinstance(model, SAC):
        modules = [*networks.actor.latent_pi, networks.actor.mu]
    else:
        modules = [*networks.mlp_extractor.policy_net, networks.action_net]
    return replace(batch.policy, layers=layers_of(modules))


def _new_model(env: VecNormalize, run: Run, settings: PPOSettings | SACSettings) -> PPO | SAC:
    network = {"net_arch": [settings.width] * 2, "activation_fn": torch.nn.ReLU}
    network["optimizer_kwargs"] = {"fused": True, "eps": 1e-5}
    shared: dict[str, Any] = {
        "gamma": env.gamma,
        "learning_rate": LinearSchedule(settings.learning_rate, settings.learning_rate / 20, 1),
        "batch_size": settings.batch_size,
        "seed": run.seed,
        "device": "cpu",
    }
    if isinstance(settings, PPOSettings):
        return PPO(
            "MlpPolicy",
            env,
            n_steps=settings.rollout_steps,
            n_epochs=settings.epochs,
            gae_lambda=settings.gae_lambda,
            policy_kwargs=network | {"log_std_init": math.log(settings.noise)},
            **shared,
        )
    count = math.prod(env.action_space.shape or ())
    model = SAC(
        "MlpPolicy",
        env,
        buffer_size=settings.buffer_size,
        learning_starts=0,
        gradient_steps=settings.gradient_steps,
        n_steps=settings.return_steps,
        ent_coef=f"auto_{settings.entropy_weight}",
        target_entropy=count * math.log(settings.noise / 2 * math.sqrt(2 * math.pi * math.e)),
        policy_kwargs=network,
        **shared,
    )
    # Start as PPO does: at no correction, with little noise.
    actor: Any = model.actor
    for layer, bias in ((actor.mu, 0.0), (actor.log_std, math.log(settings.noise))):
        torch.nn.init.zeros_(layer.weight)
        torch.nn.init.constant_(layer.bias, bias)
    return model


class _Validate(BaseCallback):
    """Between updates, at even intervals: validate, and write a checkpoint."""

    def __init__(self, run: Run, batch: TrainingBatch, validations: int) -> None:
        super().__init__()
        self.run, self.batch, self.interval = run, batch, run.steps / validations

    def _on_step(self) -> bool:
        self.run.on_progress(self.num_timesteps)
        return True

    def _on_rollout_start(self) -> None:
        done, curve = self.model.num_timesteps, self.run.curve
        if not curve or done // self.interval > curve[-1]["steps"] // self.interval:
            self._on_training_end()

    def _on_training_end(self) -> None:
        model: Any = self.model
        self.run.write("checkpoint.zip", model.save)
        self.run.write("checkpoint.pkl", model.get_vec_normalize_env().save)
        if isinstance(model, SAC):
            self.run.write("replay.pkl", model.save_replay_buffer)
        self.run.validate(to_policy(model, self.batch), model.num_timesteps)


def train(run: Run, settings: PPOSettings | SACSettings) -> PPO | SAC:
    scenario, folder = run.site.scenario, run.folder
    is_ppo = isinstance(settings, PPOSettings)
    batch = TrainingBatch(
        run.site,
        settings.envs,
        run.seed,
        settings.reach,
        algorithm="ppo" if is_ppo else "sac",
        builds_on=settings.builds_on,
        hold=settings.hold,
        squashed=not is_ppo,
    )
    model: Any
    if run.curve:
        env = VecNormalize.load(str(folder / "checkpoint.pkl"), BatchVecEnv(batch))
        kind = PPO if is_ppo else SAC
        model = kind.load(folder / "checkpoint.zip", env, device="cpu")
        model.set_random_seed((run.seed + model.num_timesteps) % 2**32)
        if isinstance(model, SAC):
            model.load_replay_buffer(folder / "replay.pkl")
    else:
        gamma = math.exp(-scenario.step_h / settings.horizon_h)
        env = VecNormalize(BatchVecEnv(batch), norm_obs=False, gamma=gamma)
        model = _new_model(env, run, settings)
    if (left := run.steps - model.num_timesteps) > 0:
        model.learn(left, _Validate(run, batch, settings.validations), reset_num_timesteps=False)
    return model
