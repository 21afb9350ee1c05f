"""A connection to an outside network, for power or for heat."""

import math
from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from mem_env.components.base import LoweringContext, NodeComponent
from mem_env.components.registry import register
from mem_env.components.scheduled_outages import Periods, ScheduledOutages
from mem_env.components.tariff.charges import (
    RATES,
    DemandCharge,
    FixedCharge,
    Meter,
    TimeOfUse,
    lower_rates,
    prices_all_exports,
)
from mem_env.components.tariff.schedule import Holiday
from mem_env.components.tariff.urdb import Exports, Rate, UrdbTariff
from mem_env.core.fields import (
    NonNegativeSignal,
    OpenLimitKey,
    Signal,
    WrongKeyError,
    constant,
)
from mem_env.primitives import (
    GridExchange,
    Outage,
    Primitive,
)


@register
class Grid(NodeComponent):
    """Takes what is left over at its node. Imports cost price + fee; exports earn the price.

    It has an action only if another balancer is listed before it, since a planned exchange
    could otherwise not be told from a deviation.
    """

    type: Literal["grid"]
    price: Signal | None = None
    """Price per kWh. Required, unless `time_of_use` or `tariff` gives it for all times."""
    export_price: Signal | None = None
    """What exports earn per kWh, if not `price`."""
    import_fee: NonNegativeSignal = constant(0)
    """Network charges and taxes per kWh imported."""
    max_import_kw: OpenLimitKey = math.inf
    """Import limit. Without one, or with `inf`, the grid gives whatever is needed."""
    max_export_kw: OpenLimitKey = 0.0
    """Export limit. With `inf` the grid takes whatever is left over."""
    carbon_kg_per_kwh: NonNegativeSignal = constant(0)
    """CO₂ per kWh imported. Exports earn no credit."""
    outage: Outage | None = None
    """Random outages, in which nothing is imported or exported. None is known before it starts."""
    scheduled_outages: Periods = []  # noqa: RUF012
    """Outages that are known in advance, each as [start, end]. They take each step they touch."""
    time_of_use: list[TimeOfUse] = []  # noqa: RUF012
    """Prices by month, day and hour. Where no row covers a time, the keys above hold."""
    fixed_charges: list[FixedCharge] = []  # noqa: RUF012
    """Charges for each day, month or year."""
    demand_charges: list[DemandCharge] = []  # noqa: RUF012
    """Charges on the highest import of each billing period."""
    tariff: UrdbTariff | None = None
    """A file with prices and charges. The grid's own charges are added to them."""
    holidays: list[Holiday] = []  # noqa: RUF012
    """Days that the tariff treats as weekends: `2024-07-04`, `"12-25"` for every year, or
    `"last Monday of May"`."""
    billing_day: int = Field(default=1, ge=1, le=28)
    """The day of the month on which a billing month begins."""

    @model_validator(mode="after")
    def _check_price(self) -> Self:
        if not (self._has_own_price or self.tariff):
            raise WrongKeyError("price", "is missing. Add it, or give time_of_use or tariff")
        return self

    @property
    def _has_own_price(self) -> bool:
        return self.price is not None or any(row.price is not None for row in self.time_of_use)

    def _rate_from_file(self, meter: Meter) -> Rate:
        if self.tariff is None:
            return Rate([], [], [])
        have_price = self.export_price is not None or prices_all_exports(self.time_of_use, meter)
        rate = self.tariff.read(meter.context, Exports(self.max_export_kw != 0, have_price))
        if self._has_own_price and rate.time_of_use:
            advice = 'Remove it, or add ignore = ["energyratestructure"] to the tariff'
            raise WrongKeyError("price", f"is also given by the tariff's file. {advice}")
        if not (self._has_own_price or rate.time_of_use):
            raise WrongKeyError("price", "is missing, and the tariff's file has none. Add it")
        return rate

    def _charges(self, rate: Rate, meter: Meter) -> list[Primitive]:
        fixed = [*self.fixed_charges, *rate.fixed_charges]
        terms: list[Primitive] = [
            each.lower(f"{meter.name}.fixed_{n + 1}", meter) for n, each in enumerate(fixed)
        ]
        for n, each in enumerate([*self.demand_charges, *rate.demand_charges]):
            name = f"{meter.name}.{each.name or f'demand_{n + 1}'}"
            try:
                if name in (term.name for term in terms) or name == f"{meter.name}.co2":
                    raise WrongKeyError("name", f"{name!r} is taken. Choose another")
                terms.append(each.lower(name, meter))
            except WrongKeyError as error:
                place = f"demand_charges[{n}]" if n < len(self.demand_charges) else "tariff"
                raise WrongKeyError(f"{place}.{error.key}", str(error)) from None
        return terms

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        meter = Meter(name, tuple(self.holidays), self.billing_day, context)
        rate = self._rate_from_file(meter)
        keys = self.keys_for(GridExchange)
        if self.time_of_use or rate.time_of_use:
            usual = {key: keys[key] for key in RATES}
            keys |= lower_rates(self.time_of_use, rate.time_of_use, usual, meter)
        if "carbon_kg_per_kwh" not in self.model_fields_set:
            keys["carbon_kg_per_kwh"] = None
        if self.scheduled_outages:
            rule = ScheduledOutages(periods=self.scheduled_outages)
            keys["scheduled_outage"] = context.add_series(
                f"{name}.scheduled_outage", rule, observed_leads_h=(0, 1, 2, 4, 8, 16)
            )
        return [GridExchange(name=name, **keys), *self._charges(rate, meter)]
