"""owed' = owed + Δt·(demand − served), and no more than the rest of the day can make up."""

from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.devices.flexible import (
    FlexiblePart,
    add_cuts,
    cut_kw,
    demand_kw,
)
from mem_controllers.optimization.formulation.horizon import Array, Outlook
from mem_controllers.optimization.formulation.model import SiteModel, Values, ratio
from mem_env.components.shiftable import Shiftable


def add(model: SiteModel, name: str, load: Shiftable) -> None:
    step_h, max_extra = model.step_h, load.max_extra_kw * load.count
    cut = add_cuts(model, name, load, 1.0)
    extra = model.variable(f"{name}.extra", max_extra, decides=True)
    owed = model.variable(
        f"{name}.owed", load.owed_limit_kwh * load.count, low=-load.max_ahead_kwh * load.count
    )
    before = model.before(name, owed, lambda outlook: outlook.state[f"{name}.owed_kwh"])
    left_h = model.given(f"{name}.left_h", lambda outlook: 24 - (outlook.step_of_day + 1) * step_h)

    def shed(t: int) -> Any:
        return cut(t) - extra[t]

    model.require(f"{name}.owed", lambda t: owed[t] == before[t] + step_h * shed(t))
    model.require(f"{name}.deadline", lambda t: owed[t] <= max_extra * left_h[t])
    model.pay(lambda t: load.value_per_kwh * (owed[t] - before[t]))
    model.feed(name, load.node, shed, max_extra)
    model.parts[name] = FlexiblePart(shed, max_extra)

    def shift(values: Values, outlook: Outlook) -> Array:
        net = values[f"{name}.extra"] - cut_kw(name, load, values)
        return ratio(net, np.where(net > 0, max_extra, demand_kw(load, outlook)))

    model.setpoints[f"{name}.shift"] = shift
