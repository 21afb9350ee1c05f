"""The two halves of a dispatch in which heat is planned before power."""

from mem_controllers.optimization.formulation.model import SiteModel
from mem_env.components.converter import Converter
from mem_env.scenario.zones import Zone

POWER_PRICE = "flat power price"
# Dumping heat and missing a target cost this share of unserved heat: more than any fuel, but less
# than a failure such as wasted power.
_AVOIDED = 0.1


def add_flat_price(model: SiteModel, zone: Zone) -> None:
    ports = [port for port in model.ports if port.node in zone.nodes]
    price = model.given(f"{zone.name} price", lambda o: model.step_h * o.targets[POWER_PRICE])
    fed = model.variable(f"{zone.name} fed", low=None, size=model.size_of(zone.name))
    model.require(f"{zone.name} fed", lambda t: fed[t] == sum(port.power(t) for port in ports))
    model.pay(lambda t: -price[t] * fed[t])


def _add_thermal_output(model: SiteModel, name: str, node: str, leads: bool) -> None:
    """The leader's plan holds the output under the label that the follower looks up."""
    label, output, size = f"{name} to {node}", model.parts[name].rated[node], model.size_of(node)
    if leads:
        planned = model.variable(label, low=None, size=size)
        model.require(label, lambda t: planned[t] == output(t))
        return
    target = model.given(label, lambda outlook: outlook.targets[label])
    over, under = (model.variable(f"{label} {side}", size=size) for side in ("over", "under"))
    model.require(label, lambda t: output(t) - target[t] == over[t] - under[t])
    cost = _AVOIDED * model.scenario.zone_of(node).unserved_cost * model.step_h
    model.pay(lambda t: cost * (over[t] + under[t]))


def _forbid_dumping(model: SiteModel, zone: Zone) -> None:
    waste = model.variables[f"node {zone.name} waste"].component
    model.pay(lambda t: _AVOIDED * zone.unserved_cost * model.step_h * waste[t])


def add_heat_role(model: SiteModel, leads: bool) -> None:
    scenario = model.scenario
    for name, unit in scenario.devices_of(Converter).items():
        for node in unit.output_kw:
            if scenario.nodes[node].carrier != "electricity":
                _add_thermal_output(model, name, node, leads)
    for zone in scenario.zones if leads else ():
        if zone.carrier != "electricity":
            _forbid_dumping(model, zone)
