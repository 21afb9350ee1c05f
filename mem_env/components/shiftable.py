"""Demand that can be moved in time."""

from typing import Literal

from mem_env.components.flexible import (
    FlexibleDemand,
    flexible_at,
    flexible_parameters,
    lost_utility_per_h,
)
from mem_env.core.fields import NonNegative, Positive
from mem_env.core.lanes import Lanes, Row, where
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals
from mem_env.core.records import Record, Tables, inlined, project, value

SHIFTABLE = flexible_parameters("max_extra max_owed max_ahead value")


class Shiftable(FlexibleDemand):
    """What is put off is owed, and is served by the end of the day.

    Its set-point runs from −1 (put off all of the demand) through 0 to 1 (serve
    `max_extra_kw` on top). No more can be owed than the rest of the day can make up.
    """

    type: Literal["shiftable"]
    max_extra_kw: Positive
    """Most power served on top of the demand."""
    max_owed_kwh: NonNegative | None = None
    """Most energy put off at any time."""
    max_ahead_kwh: NonNegative = 0.0
    """Most energy served early. With 0, nothing is served before it is asked for."""
    value_per_kwh: NonNegative = 0.0
    """What owed energy will cost to serve. Each step costs this times the rise in it."""

    @property
    def owed_limit_kwh(self) -> float:
        return 24 * self.max_extra_kw if self.max_owed_kwh is None else self.max_owed_kwh

    def compile(self, name: str, layout: Layout) -> None:
        max_owed, max_ahead = self.owed_limit_kwh * self.count, self.max_ahead_kwh * self.count
        self._add_record(
            name,
            layout,
            SHIFTABLE,
            setpoint=layout.action(f"{name}.shift", "1", -1, 1),
            max_extra=self.max_extra_kw * self.count,
            max_owed=max_owed,
            max_ahead=max_ahead,
            value=self.value_per_kwh,
        )
        layout.observe(f"{name}.owed_kwh", "kWh", -max_ahead, max_owed)


@inlined
def apply_shiftable(load: Record, row: Row, tables: Tables, step_h: float, left_h: Lanes) -> None:
    """`left_h` is what remains of the day after this step."""
    state = flexible_at(row, load.slot)
    demand, shift = max(value(load.demand, row), 0.0), row[load.setpoint]
    asked = shift * where(shift > 0, load.max_extra, demand)
    may_owe = min(load.max_owed, load.max_extra * left_h)
    high = min(load.max_extra, (state.owed_kwh + load.max_ahead) / step_h)
    low = min(max(-demand, (state.owed_kwh - may_owe) / step_h), high)
    extra = project(asked, low, high, demand + load.max_extra)
    state.demand_kw, state.served_kw = demand, demand + extra
    state.owed_kwh = max(min(state.owed_kwh - extra * step_h, may_owe), -load.max_ahead)
    row[load.zone] -= state.served_kw
    total = totals(row)
    total.projection += abs(extra - asked) / (demand + load.max_extra)
    total.stored_energy -= load.value * extra * step_h
    total.lost_utility += lost_utility_per_h(load, row, tables) * step_h
