"""Critical demand."""

from mem_controllers.optimization.formulation.model import SiteModel
from mem_env.components.load import Load


def add(model: SiteModel, name: str, load: Load) -> None:
    demand = model.signal(f"{name}.demand", load.demand_kw, load.count)
    model.feed(name, load.node, lambda t: -demand[t], size=0.0)
