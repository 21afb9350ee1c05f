"""0 ≤ output ≤ capacity × profile."""

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, Outlook
from mem_controllers.optimization.formulation.model import SiteModel, ratio
from mem_env.components.renewable import Renewable


def add(model: SiteModel, name: str, plant: Renewable) -> None:
    capacity = plant.capacity_kw * plant.count

    def available_kw(outlook: Outlook) -> Array:
        return capacity * np.maximum(outlook.of(plant.profile), 0)

    available = model.given(f"{name}.available", available_kw)
    output = model.variable(f"{name}.output", size=capacity, decides=True)
    model.require(f"{name}.weather", lambda t: output[t] <= available[t])
    model.pay(lambda t: plant.curtailment_cost * model.step_h * (available[t] - output[t]))
    model.feed(name, plant.node, lambda t: output[t], capacity)
    model.setpoints[f"{name}.share"] = lambda values, outlook: ratio(
        values[f"{name}.output"], available_kw(outlook), otherwise=1.0
    )
