"""Default prices of failures, which must exceed the price of energy in any currency."""

import math
from collections.abc import Mapping
from typing import TypeVar

from mem_env.components import LoweringContext
from mem_env.core.fields import Signal, Table
from mem_env.primitives import Converter, GridExchange, Primitive
from mem_env.scenario.schema import DEFAULT_UNSERVED_COST

AnyTable = TypeVar("AnyTable", bound=Table)

# Where a kWh costs some cents. Other currencies may be worth far less.
DEAR_CURRENCIES = ("EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD")
_PENALTY_KEYS = ("unserved_cost", "overload_cost", "voltage_cost")


def penalty_factor(
    currency: str, primitives: Mapping[str, Primitive], context: LoweringContext
) -> float:
    """1 while unserved energy costs more than any supply. Otherwise, the power of ten that makes
    it cost at least ten times as much as the dearest."""

    def peak(price: Signal) -> float:
        # A rare spike in a dear currency is no reason to reprice a site, nor to read its files.
        if price.series and currency in DEAR_CURRENCIES:
            return 0.0
        return context.range_of(price)[1]

    parts = primitives.values()
    grids = [each for each in parts if isinstance(each, GridExchange)]
    units = [each for each in parts if isinstance(each, Converter)]
    bought = max((peak(grid.price) + peak(grid.import_fee) for grid in grids), default=0.0)
    made = [
        (peak(unit.fuel.price) if unit.fuel else bought) * unit.input_kw[-1] / unit.outputs.max()
        for unit in units
    ]
    ratio = max([bought, *made]) / DEFAULT_UNSERVED_COST
    return 1.0 if ratio < 1 else 10.0 ** math.ceil(math.log10(ratio) + 1)


def with_default_penalties(table: AnyTable, factor: float) -> AnyTable:
    """`table`, with the penalties that its file leaves out multiplied by `factor`."""
    unset = type(table).model_fields.keys() - table.model_fields_set
    changes = {key: getattr(table, key) * factor for key in _PENALTY_KEYS if key in unset}
    return table.model_copy(update=changes) if factor != 1 else table
