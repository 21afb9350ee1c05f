"""The energy balance of a zone."""

from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_env import Zone


def add_balance(model: SiteModel, zone: Zone, losses: Rule) -> None:
    """Σ injections + unserved = losses + waste.

    cost = (unserved_cost × unserved + waste_cost × waste) × Δt.
    The grid takes all it can first, whatever the price: waste ⊥ can_export, unserved ⊥ can_import.
    """
    injections = model.injections_into(zone)
    size = model.size_of(zone.name)
    # A complementarity needs a finite big-M. This is far beyond what the zone's devices can move.
    can_trade = zone.grid and model.variables[f"{zone.grid}.can_import"].component[0].ub
    most = 1e3 * size if can_trade else None
    unserved = model.add_variable(f"node {zone.name} unserved", most, size=size)
    waste = model.add_variable(f"node {zone.name} waste", most, size=size)
    model.add_constraint(
        f"node {zone.name}",
        lambda t: sum(each.power(t) for each in injections) + unserved[t] == losses(t) + waste[t],
    )
    model.add_cost(
        lambda t: model.step_h * (zone.unserved_cost * unserved[t] + zone.waste_cost * waste[t])
    )
    if zone.grid and can_trade:
        grid = model.parts[zone.grid]
        model.add_complementarity(f"node {zone.name} waste", [waste], [grid.can_export])
        model.add_complementarity(f"node {zone.name} unserved", [unserved], [grid.can_import])
