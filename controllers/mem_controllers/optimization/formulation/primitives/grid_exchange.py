"""A connection to an outside network."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_controllers.optimization.formulation.model import Reader, Rule, SiteModel, ratio
from mem_env.primitives import GridExchange


@dataclass(frozen=True)
class GridPart:
    net: Rule
    can_export: Rule
    """How much further the connection lets it move towards export, as `can_import` to import."""
    can_import: Rule
    to_lowest: Rule
    """The distance to the least exchange that the zone can bring about, as `to_highest` is to the
    greatest. These two lie `span_kw` apart."""
    to_highest: Rule
    span_kw: Reader


def add_grid(model: SiteModel, grid: GridExchange) -> None:
    """0 ≤ bought ≤ B, 0 ≤ sold ≤ S, and bought ⊥ sold, whose hull is bought / B + sold / S ≤ 1.

    B = min(max_import, what the zone can draw), and S = min(max_export, what it can feed).
    In an outage both are 0.
    cost = ((price + fee) × bought − export_price × sold) × Δt.
    """
    name = grid.name
    zone = model.scenario.zone_of(grid.node)

    def most_bought(horizon: HorizonData) -> Array:
        return np.minimum(
            horizon.exchange_limit(grid, False), horizon.net_flow_kw(zone, feeding=False)
        )

    def most_sold(horizon: HorizonData) -> Array:
        return np.minimum(
            horizon.exchange_limit(grid, True), horizon.net_flow_kw(zone, feeding=True)
        )

    bought = model.add_bounded(f"{name}.bought", most_bought, grid.max_import_kw.most)
    sold = model.add_bounded(f"{name}.sold", most_sold, grid.max_export_kw.most)
    price = model.add_signal(f"{name}.price", grid.price, model.step_h)
    fee = model.add_signal(f"{name}.fee", grid.import_fee, model.step_h)
    earned = model.add_signal(f"{name}.export_price", grid.export_price or grid.price, model.step_h)
    model.add_cost(lambda t: (price[t] + fee[t]) * bought[t] - earned[t] * sold[t])
    if (grid.export_price or grid.import_fee.series) and all(grid.range_kw):
        model.add_complementarity(f"{name}.direction", [bought], [sold])
        size = model.variables[f"{name}.bought"].size

        def per_kw(label: str, most: Reader) -> Any:
            return model.add_parameter(label, lambda x: ratio(np.full(len(x), size), most(x)))

        buying = per_kw(f"{name}.buying", most_bought)
        selling = per_kw(f"{name}.selling", most_sold)
        model.add_constraint(
            f"{name}.hull", lambda t: buying[t] * bought[t] + selling[t] * sold[t] <= size, name
        )

    def net(t: int) -> Any:
        return bought[t] - sold[t]

    def add_limit(label: str, exporting: bool) -> Any:
        if grid.can_fail:
            return model.add_parameter(label, lambda x: x.exchange_limit(grid, exporting))
        return model.add_signal(label, grid.max_export_kw if exporting else grid.max_import_kw)

    max_import = add_limit(f"{name}.max_import", exporting=False)
    max_export = add_limit(f"{name}.max_export", exporting=True)
    model.add_injection(grid, grid.node, net, grid.max_import_kw.most + grid.max_export_kw.most)
    model.parts[name] = GridPart(
        net,
        can_export=lambda t: net(t) + max_export[t],
        can_import=lambda t: max_import[t] - net(t),
        to_lowest=lambda t: net(t) + model.upper_bound(sold)[t],
        to_highest=lambda t: model.upper_bound(bought)[t] - net(t),
        span_kw=lambda horizon: most_bought(horizon) + most_sold(horizon),
    )
    model.flows[f"{name}.import_kw"] = net
    if grid.controlled:
        model.setpoints[f"{name}.import_kw"] = lambda values, _: (
            values[f"{name}.bought"] - values[f"{name}.sold"]
        )
