"""The keys that say how a battery ages."""

from typing import Self

from pydantic import Field, model_validator

from mem_env.components.base import LoweringContext
from mem_env.core.fields import NonNegative, Positive, Table, WrongKeyError
from mem_env.primitives import Ageing, Storage


class BatteryLife(Table):
    """Cycles and time each use up a share of its life, which costs that share of a replacement.

    The capacity lost is reported. The store keeps its size throughout an episode.
    """

    replacement_cost_per_kwh: NonNegative
    """What a new battery costs, per kWh of `capacity_kwh`."""
    cycle_life: float | None = Field(default=None, ge=1)
    """Full cycles that alone would use up its life."""
    depth_exponent: float = Field(default=2.0, ge=1, le=10)
    """A cycle over the share δ of the capacity counts as δ to this power of a full one."""
    segments: int = Field(default=5, ge=1, le=50)
    """That curve is exact at so many depths, and straight between them."""
    calendar_life_years: Positive | None = None
    """Time at half charge that alone would use up its life."""
    full_to_empty_ratio: Positive = 1.0
    """How many times as fast time ages it when it is full as when it is empty."""
    end_of_life_share: float = Field(default=0.8, ge=0, lt=1)
    """The share of its capacity that is left when its life is used up."""

    @model_validator(mode="after")
    def _check_lives(self) -> Self:
        if self.cycle_life is None and self.calendar_life_years is None:
            raise WrongKeyError("cycle_life", "is missing. Give it, calendar_life_years or both")
        for life, keys in (
            ("cycle_life", ("depth_exponent", "segments")),
            ("calendar_life_years", ("full_to_empty_ratio",)),
        ):
            for key in self.model_fields_set.intersection(keys):
                if getattr(self, life) is None:
                    raise WrongKeyError(key, f"has no effect without {life}. Add that")
        return self

    def lower(self, store: Storage, context: LoweringContext) -> list[Ageing]:
        """Nothing for a store without capacity."""
        if (capacity := context.range_of(store.capacity_kwh)[1]) <= 0:
            return []
        keys = dict(self)
        term = Ageing(
            name=f"{store.name}.ageing",
            flow={f"{store.name}.energy_kwh": 1.0},
            price=keys.pop("replacement_cost_per_kwh"),
            capacity_kwh=capacity,
            initial_kwh=store.initial_kwh,
            **keys,
        )
        return [term]
