"""Batteries and heat or cold stores."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BeforeValidator

from mem_env.components.ageing import BatteryLife
from mem_env.components.base import LoweringContext, NodeComponent
from mem_env.components.charge_target import ChargeTarget
from mem_env.components.registry import register
from mem_env.components.weekly import one_or_more
from mem_env.core.fields import (
    Efficiency,
    LimitKey,
    NonNegative,
    Share,
    WrongKeyError,
)
from mem_env.primitives import (
    Cover,
    Primitive,
    Storage,
)


@register
class StorageUnit(NodeComponent):
    """E' = E·(1 − loss_per_h)^Δt + Δt·(η_c·charge − discharge/η_d − loss_kw).

    Powers are taken at the node. At its lower limit the store draws what makes up its losses.
    """

    type: Literal["storage"]
    capacity_kwh: LimitKey
    """Most energy held."""
    min_kwh: LimitKey = 0.0
    """Least energy held."""
    initial_kwh: NonNegative | None = None
    """Energy at the start of an episode. Left out: halfway between the limits, or with
    `starts_empty` the lower one."""
    max_charge_kw: LimitKey
    """Charging limit."""
    max_discharge_kw: LimitKey
    """Discharging limit."""
    charge_efficiency: Efficiency = 1.0
    """η_c."""
    discharge_efficiency: Efficiency = 1.0
    """η_d."""
    loss_per_h: Share = 0.0
    """Share of the stored energy lost each hour."""
    loss_kw: NonNegative = 0.0
    """Constant loss."""
    throughput_cost: NonNegative = 0.0
    """Wear per kWh charged or discharged."""
    value_per_kwh: NonNegative = 0.0
    """What stored energy is worth. Each step costs this times the fall in stored energy."""
    limit_cost: NonNegative | None = None
    """Where limits follow a series: cost per kWh outside them, per hour. Left out: the node's
    `unserved_cost`."""
    cover: Cover | None = None
    """A security rule against the failure of one unit."""
    charge_from_grid: bool = True
    """If false, it charges only while the site imports nothing, apart from making up its losses."""
    discharge_to_grid: bool = True
    """If false, it discharges only while the site exports nothing."""
    targets: Annotated[list[ChargeTarget], BeforeValidator(one_or_more)] = []  # noqa: RUF012
    """What it should hold at certain times."""
    ageing: BatteryLife | None = None
    """What cycles and time cost a battery."""

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        keys = self.keys_for(Storage)
        if self.initial_kwh is None:
            highest_floor = context.range_of(self.min_kwh)[1]
            lowest_ceiling = context.range_of(self.capacity_kwh)[0]
            half = (highest_floor + lowest_ceiling) / 2
            keys["initial_kwh"] = min(highest_floor, half) if context.starts_empty else half
        most = context.range_of(self.capacity_kwh)[1] if self.targets else 0.0
        for number, target in enumerate(self.targets):
            if target.energy_kwh > most:
                cause = f"must not exceed capacity_kwh ({most:g})"
                raise WrongKeyError(f"targets[{number}].energy_kwh", cause)
        targets = [each.lower(name, n, context) for n, each in enumerate(self.targets, 1)]
        store = Storage(name=name, **keys)
        return [store, *targets, *(self.ageing.lower(store, context) if self.ageing else [])]
