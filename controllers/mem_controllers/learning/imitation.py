"""Learning from the MPC: behaviour cloning, then DAgger (Ross et al., 2011)."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch.nn import functional

from mem_controllers.base import as_action
from mem_controllers.learning.policy import Array, Policy
from mem_controllers.learning.reinforcement import layers_of
from mem_controllers.learning.run import Run
from mem_controllers.learning.settings import ImitationSettings
from mem_controllers.learning.untrained import untrained_policy, without_commitments
from mem_controllers.planning.mpc import MPC
from mem_env import InputError, MicrogridEnv, View

# An action this near an end of its range is at that end, and outputs are trained to go past it.
_AT_END, _PAST_END = 0.999, 1.1
_SWITCH_WEIGHT = 0.5


@dataclass
class _Teacher(MPC):
    """Shows its plan for the next `whole_h` hours, which is many examples for one solve."""

    def examples(self, view: View) -> list[tuple[Array, Array]]:
        """Observations and actions along the plan, as if the forecasts came true."""
        # The end of the episode is not observed, so it must not show in the examples.
        plan = self._plan(replace(view, steps_left=view.scenario.forecast_steps), self._shape(view))
        if plan is None:
            return []
        steps = min(self.scenario.steps_in(self.whole_h), plan.steps)
        actions = as_action(self.scenario, plan.setpoints)[:steps]
        imagined, examples = view.imagine(steps), []
        for action in actions:
            examples.append((imagined.observation, action))
            imagined.step(action)
        return examples


def _collect(
    run: Run, env: MicrogridEnv, teacher: _Teacher, student: Policy | None, first: int, end: int
) -> list[tuple[Array, Array]]:
    """Ask for plans `first` to `end`. The student drives between them, or else the plans do."""
    generator, examples = np.random.default_rng([run.seed, first]), []
    span, truncated = env.scenario.steps_in(teacher.whole_h), True
    for number in range(first, end):
        if truncated:
            observation, _ = env.reset(seed=int(generator.integers(2**62)))
        planned = teacher.examples(env.view())
        examples += planned
        # Uneven gaps, so that plans start at every time of day. Long ones cover more weeks.
        gap = generator.integers(1, 8 * span) if student else len(planned)
        truncated = gap == 0
        for step in range(gap):
            observation, _, _, truncated, _ = env.step(
                student(observation) if student else planned[step][1]
            )
            if truncated:
                break
        # Cloning stays two days in an episode, for the same reason.
        truncated |= not student and env.view().step >= 2 * env.scenario.steps_per_day
        run.on_progress(number + 1)
    return examples


def _loss(outputs: torch.Tensor, actions: torch.Tensor, switches: torch.Tensor) -> torch.Tensor:
    """Absolute error, which picks one of two good answers where a square would average them.

    Going past the end of a range is no error, and the load of a unit that is off does not count.
    """
    count = actions.shape[1]
    levels, ends = outputs[:, :count], torch.trunc(actions / _AT_END)
    errors = torch.where(ends != 0, torch.relu(_PAST_END - ends * levels), (levels - actions).abs())
    weights, is_on = torch.ones_like(actions), (actions[:, switches] > -1).float()
    weights[:, switches] = is_on
    switching = functional.binary_cross_entropy_with_logits(
        outputs[:, count:], is_on, reduction="sum"
    )
    return ((weights * errors).sum() + _SWITCH_WEIGHT * switching) / len(actions)


def fit(
    policy: Policy, observations: Array, actions: Array, settings: ImitationSettings
) -> tuple[Policy, torch.nn.Sequential]:
    """Train on all examples, going on from the policy's weights if it has any."""
    width, outputs = settings.width, actions.shape[1] + len(policy.switches)
    linear = [
        torch.nn.Linear(*sizes)
        for sizes in ((observations.shape[1], width), (width, width), (width, outputs))
    ]
    for layer, (weights, biases) in zip(linear, policy.layers, strict=False):
        layer.load_state_dict({"weight": torch.tensor(weights.T), "bias": torch.tensor(biases)})
    network = torch.nn.Sequential(linear[0], torch.nn.ReLU(), linear[1], torch.nn.ReLU(), linear[2])
    inputs, targets = torch.tensor(policy.inputs(observations, None)), torch.tensor(actions)
    switches = torch.tensor(policy.switches)
    optimiser = torch.optim.AdamW(
        network.parameters(), settings.learning_rate, weight_decay=settings.weight_decay, fused=True
    )
    updates = settings.epochs * math.ceil(len(inputs) / settings.batch_size)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, updates)
    for _ in range(settings.epochs):
        for rows in torch.randperm(len(inputs)).split(settings.batch_size):
            optimiser.zero_grad()
            _loss(network(inputs[rows]), targets[rows], switches).backward()
            optimiser.step()
            schedule.step()
    return replace(policy, layers=layers_of(network)), network


def train(run: Run, settings: ImitationSettings) -> None:
    env = MicrogridEnv(without_commitments(run.site), split="train")
    teacher = _Teacher(whole_h=settings.plan_h, gap=settings.gap)
    teacher.reset(env.scenario)
    student, examples, done = None, [], 0
    if run.curve:
        student, done = Policy.load(run.folder / "checkpoint.npz"), int(run.curve[-1]["steps"])
        with np.load(run.folder / "examples.npz") as saved:
            examples = list(zip(saved["observations"], saved["actions"], strict=True))
    while done < run.steps:
        end = min(done + math.ceil(run.steps / settings.validations), run.steps)
        examples += _collect(run, env, teacher, student, done, end)
        if not examples:
            raise InputError(f"{env.scenario.source}: the MPC found no plan to learn from.")
        observations, actions = map(np.array, zip(*examples, strict=True))
        student = student or untrained_policy(
            env.view(), observations, actions, 1, algorithm="imitation", builds_on="nothing"
        )
        torch.manual_seed(run.seed + done)
        student, done = fit(student, observations, actions, settings)[0], end
        run.write("examples.npz", partial(np.savez, observations=observations, actions=actions))
        student.save(run.folder / "checkpoint.npz")
        run.validate(student, done, examples=len(examples))
