"""min_share × demand ≤ served ≤ demand."""

from mem_controllers.optimization.formulation.devices.flexible import (
    FlexiblePart,
    add_cuts,
    cut_kw,
    demand_kw,
)
from mem_controllers.optimization.formulation.model import SiteModel, ratio
from mem_env.components.curtailable import Curtailable


def add(model: SiteModel, name: str, load: Curtailable) -> None:
    cut = add_cuts(model, name, load, 1 - load.min_share)
    model.feed(name, load.node, cut, size=0.0)
    model.parts[name] = FlexiblePart(cut)
    model.setpoints[f"{name}.share"] = lambda values, outlook: (
        1 - ratio(cut_kw(name, load, values), demand_kw(load, outlook))
    )
