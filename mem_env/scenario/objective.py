"""A user's objective: a price on CO₂, and weights on cost items.

Both become ordinary prices and cost terms of the primitives, so whatever reads those respects them.
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from mem_env.core.fields import NonNegative, Signal, Table
from mem_env.errors import InputWarning
from mem_env.markets import Market
from mem_env.networks.schema import NetworkRules
from mem_env.primitives import (
    ChargingStation,
    Converter,
    CostTerm,
    FlexibleDemand,
    GridExchange,
    LinearCost,
    Primitive,
    ShiftableDemand,
    SoftLimit,
    Source,
    Storage,
    ThermalMass,
)
from mem_env.primitives.cost_terms import CostItem
from mem_env.scenario.problems import Problem

Priced = TypeVar("Priced")

# By class: each attribute that is a price, and the cost item that it is booked under.
_PRICES: dict[type, dict[str, str]] = {
    ChargingStation: {"unmet_cost": "unmet", "discharge_cost": "operation"},
    Converter: {
        "fuel.price": "fuel",
        "quadratic_cost": "fuel",
        "input_cost": "operation",
        "start_cost": "operation",
        "stop_cost": "operation",
        "running_cost_per_h": "operation",
    },
    FlexibleDemand: {"utility_weight": "lost_utility"},
    GridExchange: {"price": "energy", "export_price": "energy", "import_fee": "fees"},
    ShiftableDemand: {"value_per_kwh": "stored_energy"},
    Source: {"curtailment_cost": "operation"},
    Storage: {
        "throughput_cost": "operation",
        "value_per_kwh": "stored_energy",
        "limit_cost": "soft_limit",
        "cover.cost": "cover",
    },
    ThermalMass: {"discomfort_cost": "discomfort", "value_per_kwh": "stored_energy"},
    NetworkRules: {"overload_cost": "network", "voltage_cost": "network"},
    Market: {
        # These count against the price of energy. `imbalance_factor` does the rest.
        "day_ahead.short_price": "energy",
        "day_ahead.long_price": "energy",
        "reserve.price": "reserve",
        "reserve.shortfall_cost": "reserve_penalty",
        "reserve.undelivered_cost": "reserve_penalty",
        "demand_response.payment_per_h": "demand_response",
    },
}


def _scaled(value: Any, path: list[str], factor: float) -> Any:
    if value is None:
        return None
    if path:
        inner = _scaled(getattr(value, path[0]), path[1:], factor)
        return value.model_copy(update={path[0]: inner})
    return value.times(factor) if isinstance(value, Signal) else value * factor


class Objective(Table):
    """What is minimised, if it is not plain cost. Reward, ledger, baselines and bound follow it."""

    co2_price_per_kg: NonNegative = 0.0
    """Price of the CO₂ of fuels and imports. It is booked under the cost item `co2`."""
    weights: dict[CostItem, NonNegative] = {}  # noqa: RUF012
    """Factors on cost items, as in `{ discomfort = 2 }`. Those that are left out are 1."""

    def weight(self, item: str) -> float:
        return self.weights.get(item, 1.0)

    @property
    def imbalance_factor(self) -> float:
        """On the cost of imbalance, once that is worked out from weighted prices of energy."""
        return self.weight("imbalance") / (self.weight("energy") or 1.0)

    def weighted(self, table: Priced) -> Priced:
        """A primitive, a market or a network's rules, with each price times its item's weight."""
        items = {"price": table.item} if isinstance(table, CostTerm) else {}
        for kind, keys in _PRICES.items():
            items |= keys if isinstance(table, kind) else {}
        for key, item in items.items():
            if self.weight(item) != 1:
                table = _scaled(table, key.split("."), self.weight(item))
        return table

    def weighted_zone(self, zone: Any) -> Any:
        unserved = zone.unserved_cost * self.weight("unserved")
        return replace(
            zone, unserved_cost=unserved, waste_cost=zone.waste_cost * self.weight("waste")
        )

    def co2_terms(self, primitives: Mapping[str, Primitive], source: str) -> Iterator[CostTerm]:
        """A term `NAME.co2` for each primitive that emits. Exports earn no credit."""
        if not (price := self.co2_price_per_kg):
            return
        for name, each in primitives.items():
            keys: dict[str, Any] = {"name": f"{name}.co2", "item": "co2"}
            if isinstance(each, Converter) and each.fuel and each.fuel.carbon_kg_per_kwh:
                per_kwh = price * each.fuel.carbon_kg_per_kwh
                yield LinearCost(flow=f"{name}.input_kw", price=Signal(scale=per_kwh), **keys)
            elif isinstance(each, GridExchange) and each.carbon_kg_per_kwh:
                keys |= {"high": Signal(scale=0), "price": each.carbon_kg_per_kwh.times(price)}
                yield SoftLimit(flow=f"{name}.import_kw", **keys)
            elif isinstance(each, GridExchange) and each.max_import_kw.most:
                cause = "is not given, so the price of CO₂ treats its imports as clean"
                message = f"{source}: devices.{each.device}.carbon_kg_per_kwh: {cause}."
                warnings.warn(message, InputWarning, stacklevel=2)

    def problems(self, market: Market | None) -> Iterator[Problem]:
        if market is None or self.weight("energy"):
            return
        for item, rules in (
            ("imbalance", market.day_ahead),
            ("demand_response", market.demand_response),
        ):
            if rules and self.weight(item):
                cause = f"{item} follows the price of energy. Give both 0, or energy a small weight"
                yield "objective.weights.energy", cause
