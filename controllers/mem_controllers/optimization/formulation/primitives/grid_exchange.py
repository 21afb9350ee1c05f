"""A connection to an outside network."""

from dataclasses import dataclass
from typing import Any

from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_env.primitives import GridExchange


@dataclass(frozen=True)
class GridPart:
    net: Rule
    can_export: Any
    """How much further the exchange could move towards export, as `can_import` towards import."""
    can_import: Any


def add_grid(model: SiteModel, grid: GridExchange) -> None:
    """0 ≤ bought ≤ max_import, 0 ≤ sold ≤ max_export, and bought ⊥ sold.

    can_import = max_import − (bought − sold), and can_export = max_export + (bought − sold).
    cost = ((price + fee) × bought − export_price × sold) × Δt.
    """
    name = grid.name
    span = grid.max_import_kw.most + grid.max_export_kw.most
    bought = model.add_limited(f"{name}.bought", grid.max_import_kw)
    sold = model.add_limited(f"{name}.sold", grid.max_export_kw)
    price = model.add_signal(f"{name}.price", grid.price, model.step_h)
    fee = model.add_signal(f"{name}.fee", grid.import_fee, model.step_h)
    earned = model.add_signal(f"{name}.export_price", grid.export_price or grid.price, model.step_h)
    model.add_cost(lambda t: (price[t] + fee[t]) * bought[t] - earned[t] * sold[t])
    if grid.export_price or grid.import_fee.series:
        model.add_complementarity(f"{name}.direction", [bought], [sold])

    def net(t: int) -> Any:
        return bought[t] - sold[t]

    max_import = model.add_signal(f"{name}.max_import", grid.max_import_kw)
    max_export = model.add_signal(f"{name}.max_export", grid.max_export_kw)
    can_export = model.add_variable(f"{name}.can_export", span)
    can_import = model.add_variable(f"{name}.can_import", span)
    model.add_constraint(f"{name}.can_export", lambda t: can_export[t] == net(t) + max_export[t])
    model.add_constraint(f"{name}.can_import", lambda t: can_import[t] == max_import[t] - net(t))
    model.add_injection(grid, grid.node, net, span)
    model.parts[name] = GridPart(net, can_export, can_import)
    model.flows[f"{name}.import_kw"] = net
    if grid.controlled:
        model.setpoints[f"{name}.import_kw"] = lambda values, _: (
            values[f"{name}.bought"] - values[f"{name}.sold"]
        )
