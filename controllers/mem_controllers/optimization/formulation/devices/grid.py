"""Imports cost price + fee, and exports earn the export price."""

from dataclasses import dataclass
from typing import Any

from mem_controllers.optimization.formulation.model import Rule, SiteModel
from mem_env.components.grid import Grid


@dataclass(frozen=True)
class GridPart:
    net: Rule
    can_export: Any
    """How much further the exchange could move towards export, as `can_import` towards import."""
    can_import: Any


def add(model: SiteModel, name: str, grid: Grid) -> None:
    max_import, max_export = grid.max_import_kw * grid.count, grid.max_export_kw * grid.count
    span = max_import + max_export
    bought = model.variable(f"{name}.bought", max_import)
    sold = model.variable(f"{name}.sold", max_export)
    price = model.signal(f"{name}.price", grid.price, model.step_h)
    fee = model.signal(f"{name}.fee", grid.import_fee, model.step_h)
    earned = model.signal(f"{name}.export_price", grid.export_price or grid.price, model.step_h)
    model.pay(lambda t: (price[t] + fee[t]) * bought[t] - earned[t] * sold[t])
    if grid.export_price or grid.import_fee.series:
        model.never_both(f"{name}.direction", [bought], [sold])

    def net(t: int) -> Any:
        return bought[t] - sold[t]

    can_export = model.variable(f"{name}.can_export", span)
    can_import = model.variable(f"{name}.can_import", span)
    model.require(f"{name}.can_export", lambda t: can_export[t] == net(t) + max_export)
    model.require(f"{name}.can_import", lambda t: can_import[t] == max_import - net(t))
    model.feed(name, grid.node, net, span)
    model.parts[name] = GridPart(net, can_export, can_import)
    if f"{name}.import_kw" in model.scenario.actions.names:
        model.setpoints[f"{name}.import_kw"] = lambda values, _: (
            values[f"{name}.bought"] - values[f"{name}.sold"]
        )
