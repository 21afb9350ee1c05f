"""PPO and SAC from Stable-Baselines3, on the native batch."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

from mem_controllers.learning.batch import TrainingBatch
from mem_controllers.learning.controller import PolicyController
from mem_controllers.learning.fitting import interface_of, rewire
from mem_controllers.learning.layers import layers_of, load_layers
from mem_controllers.learning.policy import Policy
from mem_controllers.learning.run import Run, play
from mem_controllers.learning.saved import load_model
from mem_controllers.learning.settings import PPOSettings, SACSettings
from mem_controllers.learning.shipped import ShippedImitation
from mem_controllers.learning.untrained import (
    ready_to_explore,
    untrained_policy,
    without_commitments,
)
from mem_controllers.rules.heuristic import Heuristic
from mem_env import InputError, MicrogridVectorEnv
from mem_env.errors import suggest
from mem_env.sb3 import BatchVecEnv

# Inputs are scaled to their spread in this many episodes of the heuristic.
SAMPLE_EPISODES = 32
_WARM_UP, _FINE_TUNING_PACE = 0.08, 0.1
_FIGURES = ("approx_kl", "clip_fraction", "explained_variance", "std", "critic_loss")


class _PacedPPO(PPO):
    """PPO whose actor may learn more slowly than its critic, and waits for it at the start."""

    actor_pace = 1.0

    def _setup_model(self) -> None:
        super()._setup_model()
        slow = [each for module in _actor(self) for each in module.parameters()]
        fast = [each for each in self.policy.parameters() if all(each is not s for s in slow)]
        groups = [{"params": slow}, {"params": fast}]
        self.policy.optimizer = torch.optim.Adam(groups, eps=1e-5, fused=True)

    def _update_learning_rate(self, optimizers: Any) -> None:
        super()._update_learning_rate(optimizers)
        warmth = min((1 - self._current_progress_remaining) / _WARM_UP, 1.0) ** 2
        self.policy.optimizer.param_groups[0]["lr"] *= self.actor_pace * warmth


def _actor(model: PPO | SAC) -> list[Any]:
    networks: Any = model.policy
    if isinstance(model, SAC):
        return [*networks.actor.latent_pi, networks.actor.mu]
    return [*networks.mlp_extractor.policy_net, networks.action_net]


def to_policy(model: PPO | SAC, batch: TrainingBatch) -> Policy:
    """The model's deterministic actor as plain arrays."""
    (weights, biases), *rest = layers_of(_actor(model))
    return replace(batch.policy, layers=[(weights[: len(batch.policy.mean)], biases), *rest])


def _hide_from_actor(model: PPO | SAC, first_input: int) -> None:
    """Hold its weights at zero for the inputs that are meant for the critic."""
    weights = _actor(model)[0].weight
    mask = torch.arange(weights.shape[1]) < first_input
    weights.data *= mask
    weights.register_hook(lambda gradient: gradient * mask)


def _starting_policy(run: Run, settings: PPOSettings | SACSettings) -> Policy:
    is_ppo, site = isinstance(settings, PPOSettings), run.site
    algorithm = "ppo" if is_ppo else "sac"
    envs = MicrogridVectorEnv(without_commitments(site), num_envs=SAMPLE_EPISODES, split="train")
    if settings.builds_on in ("heuristic", "nothing"):
        observations, actions, _ = zip(*play(envs, Heuristic(), seed=run.seed), strict=True)
        return untrained_policy(
            envs.view(),
            np.concatenate(observations),
            np.concatenate(actions),
            settings.reach,
            algorithm=algorithm,
            builds_on=settings.builds_on,
            hold=settings.hold,
            squashed=not is_ppo,
        )
    if settings.builds_on != "imitation" and not Path(settings.builds_on).exists():
        advice = suggest(settings.builds_on, ["heuristic", "imitation", "nothing"])
        raise InputError(f"builds_on: there is no file {settings.builds_on!r}. {advice}")
    envs.reset(seed=run.seed)
    start = (
        ShippedImitation() if settings.builds_on == "imitation" else load_model(settings.builds_on)
    )
    start.reset(site.scenario)
    if not isinstance(start, PolicyController) or start.policy.record.algorithm != "imitation":
        raise InputError(f"builds_on: {settings.builds_on} is not an imitation policy.")
    return ready_to_explore(rewire(start.policy, interface_of(envs.view())), settings.noise)


def _new_model(
    env: VecNormalize, run: Run, settings: PPOSettings | SACSettings, start: Policy
) -> PPO | SAC:
    actor_widths = [len(biases) for _, biases in start.layers[:-1]] or [settings.width] * 2
    critic = "vf" if isinstance(settings, PPOSettings) else "qf"
    network = {
        "net_arch": {"pi": actor_widths, critic: [settings.width] * 2},
        "activation_fn": torch.nn.ReLU,
        "optimizer_kwargs": {"fused": True, "eps": 1e-5},
    }
    shared: dict[str, Any] = {
        "gamma": env.gamma,
        "learning_rate": LinearSchedule(settings.learning_rate, settings.learning_rate / 20, 1),
        "batch_size": settings.batch_size,
        "seed": run.seed,
        "device": "cpu",
    }
    if isinstance(settings, PPOSettings):
        ppo = _PacedPPO(
            "MlpPolicy",
            env,
            n_steps=settings.rollout_steps,
            n_epochs=settings.epochs,
            gae_lambda=settings.gae_lambda,
            max_grad_norm=math.inf,
            policy_kwargs=network | {"log_std_init": math.log(settings.noise)},
            **shared,
        )
        ppo.actor_pace = settings.actor_pace or (_FINE_TUNING_PACE if start.layers else 1.0)
        return ppo
    model = SAC(
        "MlpPolicy",
        env,
        buffer_size=settings.buffer_size,
        learning_starts=0,
        gradient_steps=settings.gradient_steps,
        n_steps=settings.return_steps,
        ent_coef=settings.entropy_weight,
        policy_kwargs=network,
        **shared,
    )
    # Start as PPO does: at no correction.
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
        logged = self.logger.name_to_value
        figures = {name: logged[f"train/{name}"] for name in _FIGURES if f"train/{name}" in logged}
        self.run.validate(to_policy(model, self.batch), model.num_timesteps, **figures)


def train(run: Run, settings: PPOSettings | SACSettings) -> PPO | SAC:
    scenario, folder = run.site.scenario, run.folder
    is_ppo = isinstance(settings, PPOSettings)
    start = _starting_policy(run, settings)
    # Rollouts at the gate cost a network little, but would triple the heuristic's work.
    site = without_commitments(run.site) if start.record.corrects else run.site
    batch = TrainingBatch(site, start, settings.envs, run.seed + len(run.curve) * 2**32)
    model: Any
    if run.curve:
        env = VecNormalize.load(str(folder / "checkpoint.pkl"), BatchVecEnv(batch))
        kind = _PacedPPO if is_ppo else SAC
        # SAC picks its n-step buffer by itself, and warns if it is handed the saved choice.
        unset: dict[str, Any] = {"replay_buffer_class": None, "replay_buffer_kwargs": {}}
        model = kind.load(folder / "checkpoint.zip", env, device="cpu", custom_objects=unset)
        model.set_random_seed((run.seed + model.num_timesteps) % 2**32)
        if isinstance(model, SAC):
            model.load_replay_buffer(folder / "replay.pkl")
    else:
        gamma = math.exp(-scenario.step_h / settings.horizon_h)
        env = VecNormalize(BatchVecEnv(batch), norm_obs=False, gamma=gamma)
        model = _new_model(env, run, settings, start)
        load_layers(_actor(model), start.layers)
    _hide_from_actor(model, len(start.mean))
    batch.current_policy = lambda: to_policy(model, batch)
    if (left := run.steps - model.num_timesteps) > 0:
        model.learn(left, _Validate(run, batch, settings.validations), reset_num_timesteps=False)
    return model
