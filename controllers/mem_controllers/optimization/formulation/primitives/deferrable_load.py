"""A load that runs once, unbroken, in each of its windows."""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import SiteModel
from mem_env.primitives import DeferrableLoad


def _windows(load: DeferrableLoad, data: HorizonData) -> tuple[Array, Array]:
    """The steps in which a run becomes due, and those after which it may still be waiting."""
    chances = data.of(load.starts_left)
    left = data.steps_left - np.arange(len(data))
    may_start = (chances >= 1) & (chances <= left)
    is_new = np.r_[not data.state[f"{load.name}.has_started"], chances[:-1] <= 1]
    return may_start & is_new, may_start & (chances > 1) & (left > len(load.profile_kw))


def _rest_of_run_kw(load: DeferrableLoad, data: HorizonData) -> Array:
    done = len(load.profile_kw) - int(data.state[f"{load.name}.steps_to_go"])
    return np.r_[load.profile_kw[done:], np.zeros(len(data))][: len(data)]


def add_deferrable(model: SiteModel, load: DeferrableLoad) -> None:
    """waiting = waiting' + due − start, from 0 up, and 0 from the last chance on. start is binary.

    demand(t) = Σ_k profile(k) × start(t − k) + what is left of a run that has begun.
    """
    name = load.name
    start = model.add_variable(f"{name}.start", binary=True, decides=True)
    waiting = model.add_bounded(f"{name}.waiting", lambda data: _windows(load, data)[1], 1.0)
    due = model.add_parameter(f"{name}.due", lambda data: _windows(load, data)[0])
    rest = model.add_parameter(f"{name}.rest", lambda data: _rest_of_run_kw(load, data))
    model.add_constraint(
        f"{name}.waiting", lambda t: waiting[t] == (waiting[t - 1] if t else 0) + due[t] - start[t]
    )

    def demand(t: int) -> Any:
        return rest[t] + sum(kw * start[t - k] for k, kw in enumerate(load.profile_kw[: t + 1]))

    model.add_injection(load, load.node, lambda t: -demand(t), max(load.profile_kw))
    model.flows[f"{name}.demand_kw"] = demand
    model.setpoints[f"{name}.start"] = lambda values, _: values[f"{name}.start"]
