"""Demand that must be served."""

from mem_controllers.optimization.formulation.model import SiteModel
from mem_env.primitives import Demand


def add_demand(model: SiteModel, load: Demand) -> None:
    """injection = −demand."""
    demand = model.add_signal(f"{load.name}.demand", load.demand_kw)
    model.add_injection(load, load.node, lambda t: -demand[t], size=0.0)
    model.flows[load.flows()[0]] = lambda t: demand[t]
