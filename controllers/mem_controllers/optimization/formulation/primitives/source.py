"""Supply that the weather sets."""

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import SiteModel, ratio
from mem_env.primitives import Source


def add_source(model: SiteModel, source: Source) -> None:
    """0 ≤ output ≤ available = capacity × max(profile, 0).

    cost = curtailment_cost × (available − output) × Δt.
    """
    name = source.name

    def available_kw(horizon: HorizonData) -> Array:
        return source.capacity_kw * np.maximum(horizon.of(source.profile), 0)

    available = model.add_parameter(f"{name}.available", available_kw)
    output = model.add_variable(f"{name}.output", size=source.capacity_kw, decides=True)
    model.add_constraint(f"{name}.weather", lambda t: output[t] <= available[t])
    model.add_cost(lambda t: source.curtailment_cost * model.step_h * (available[t] - output[t]))
    model.add_injection(source, source.node, lambda t: output[t], source.capacity_kw)
    model.flows[f"{name}.output_kw"] = lambda t: output[t]
    model.setpoints[f"{name}.share"] = lambda values, horizon: ratio(
        values[f"{name}.output"], available_kw(horizon), otherwise=1.0
    )
