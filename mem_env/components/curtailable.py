"""Demand that can be cut, and is then gone."""

from typing import Literal

from mem_env.components.flexible import (
    FlexibleDemand,
    flexible_at,
    flexible_parameters,
    lost_utility_per_h,
)
from mem_env.core.fields import Share
from mem_env.core.lanes import Row
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals
from mem_env.core.records import Record, Tables, inlined, project, value

CURTAILABLE = flexible_parameters("min_share")


class Curtailable(FlexibleDemand):
    """Its action is the share of the demand that is served."""

    type: Literal["curtailable"]
    min_share: Share = 0.0
    """Share of the demand that is always served."""

    def compile(self, name: str, layout: Layout) -> None:
        setpoint = layout.action(f"{name}.share", "1", self.min_share, 1, idle=1)
        self._add_record(name, layout, CURTAILABLE, setpoint=setpoint, min_share=self.min_share)


@inlined
def apply_curtailable(load: Record, row: Row, tables: Tables, step_h: float) -> None:
    state = flexible_at(row, load.slot)
    state.demand_kw = max(value(load.demand, row), 0.0)
    state.served_kw = state.demand_kw * project(row[load.setpoint], load.min_share, 1.0, 1.0)
    row[load.zone] -= state.served_kw
    totals(row).lost_utility += lost_utility_per_h(load, row, tables) * step_h
