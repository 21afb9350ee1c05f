"""The two halves of a dispatch in which heat is planned before power."""

from mem_controllers.optimization.formulation.model import SiteModel
from mem_env import Zone
from mem_env.primitives import Converter

POWER_PRICE = "flat power price"
# Dumping heat and missing a target cost this share of unserved heat: more than any fuel, but less
# than a failure such as wasted power.
_AVOIDED = 0.1


def add_flat_price(model: SiteModel, zone: Zone) -> None:
    """fed = Σ injections, and cost = −price × fed × Δt."""
    injections = model.injections_into(zone)
    price = model.add_parameter(
        f"{zone.name} price", lambda data: model.step_h * data.targets[POWER_PRICE]
    )
    fed = model.add_variable(f"{zone.name} fed", low=None, size=model.size_of(zone.name))
    model.add_constraint(
        f"{zone.name} fed", lambda t: fed[t] == sum(each.power(t) for each in injections)
    )
    model.add_cost(lambda t: -price[t] * fed[t])


def _add_thermal_output(model: SiteModel, name: str, node: str, leads: bool) -> None:
    """For the follower, output − the leader's = over − under, and each kWh of either is priced.

    The leader's plan holds the output under the label that the follower looks up.
    """
    label = f"{name} to {node}"
    output = model.parts[name].rated[node]
    size = model.size_of(node)
    if leads:
        planned = model.add_variable(label, low=None, size=size)
        model.add_constraint(label, lambda t: planned[t] == output(t))
        return
    target = model.add_parameter(label, lambda horizon: horizon.targets[label])
    over, under = (model.add_variable(f"{label} {side}", size=size) for side in ("over", "under"))
    model.add_constraint(label, lambda t: output(t) - target[t] == over[t] - under[t])
    cost = _AVOIDED * model.scenario.zone_of(node).unserved_cost * model.step_h
    model.add_cost(lambda t: cost * (over[t] + under[t]))


def _forbid_dumping(model: SiteModel, zone: Zone) -> None:
    """cost = a share of unserved_cost × waste × Δt."""
    waste = model.variables[f"node {zone.name} waste"].component
    model.add_cost(lambda t: _AVOIDED * zone.unserved_cost * model.step_h * waste[t])


def add_heat_role(model: SiteModel, leads: bool) -> None:
    scenario = model.scenario
    for name, unit in scenario.primitives_of(Converter).items():
        for node in () if unit.is_link or unit.second_mode_of else unit.output_kw:
            if scenario.nodes[node].carrier != "electricity":
                _add_thermal_output(model, name, node, leads)
    for zone in scenario.zones if leads else ():
        if zone.carrier != "electricity":
            _forbid_dumping(model, zone)
