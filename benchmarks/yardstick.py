"""Timing against Gymnasium's Pendulum, in turns, so that a busy machine slows both alike."""

import statistics
import time
from collections.abc import Callable
from itertools import cycle, islice
from typing import Any

import gymnasium as gym


def stepper(env: Any, steps: int) -> Callable[[], float]:
    """A function that takes random steps, resets included, and returns seconds per env step."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(97)]
    count = getattr(env, "num_envs", 0)

    def single() -> None:
        for action in islice(cycle(actions), steps):
            if env.step(action)[3]:
                env.reset()

    def batch() -> None:
        for action in islice(cycle(actions[:7]), steps):
            env.step(action)

    def run() -> float:
        began = time.perf_counter()
        batch() if count else single()
        return (time.perf_counter() - began) / steps / max(count, 1)

    return run


def pendulum() -> Callable[[], float]:
    return stepper(gym.make("Pendulum-v1"), 10_000)


def in_turns(
    subject: Callable[[], float], yardstick: Callable[[], float], rounds: int = 7
) -> tuple[float, float, float]:
    """Median seconds of each, and the median of how many times faster the subject is."""
    pairs = [(subject(), yardstick()) for _ in range(rounds)]
    ours, theirs = zip(*pairs, strict=True)
    ratio = statistics.median(other / own for own, other in pairs)
    return statistics.median(ours), statistics.median(theirs), ratio
