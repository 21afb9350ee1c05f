"""Supply that the weather sets."""

from dataclasses import dataclass

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import Reader, Rule, SiteModel, ratio
from mem_env.primitives import Source


@dataclass(frozen=True)
class SourcePart:
    output: Rule
    curtailed: Rule
    available_kw: Reader


def add_source(model: SiteModel, source: Source) -> None:
    """0 ≤ output ≤ available = capacity × max(profile, 0).

    cost = curtailment_cost × (available − output) × Δt.
    """
    name = source.name

    def available_kw(horizon: HorizonData) -> Array:
        return source.capacity_kw * np.maximum(horizon.of(source.profile), 0)

    output = model.add_bounded(f"{name}.output", available_kw, source.capacity_kw, decides=True)
    available = model.upper_bound(output)
    part = SourcePart(lambda t: output[t], lambda t: available[t] - output[t], available_kw)
    model.parts[name] = part
    model.add_cost(lambda t: source.curtailment_cost * model.step_h * part.curtailed(t))
    model.add_injection(source, source.node, lambda t: output[t], source.capacity_kw)
    model.flows[f"{name}.output_kw"] = lambda t: output[t]
    model.setpoints[f"{name}.share"] = lambda values, horizon: ratio(
        values[f"{name}.output"], available_kw(horizon), otherwise=1.0
    )
