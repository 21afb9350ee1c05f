"""Demand that must be served."""

from mem_controllers.optimization.formulation.model import SiteModel
from mem_env.primitives import Demand


def add_demand(model: SiteModel, load: Demand) -> None:
    """injection = −demand, or in an outage −critical_share × demand."""
    name = f"{load.name}.demand"
    if load.critical_share == 1:
        demand = model.add_signal(name, load.demand_kw)
    else:
        demand = model.add_parameter(name, lambda x: x.of(load.demand_kw) * x.kept_share(load))
    model.add_injection(load, load.node, lambda t: -demand[t], size=0.0)
    model.flows[load.flows()[0]] = lambda t: demand[t]
