"""What curtailable and shiftable demand share: the utility that is lost when it is cut."""

from itertools import pairwise
from typing import Any, Self

from pydantic import Field, model_validator

from mem_env.components.base import NodeDevice
from mem_env.core.fields import NonNegative, NonNegativeSignal, WrongKeyError
from mem_env.core.lanes import Lanes, Row
from mem_env.core.layout import Layout
from mem_env.core.records import Record, State, Tables, clip, inlined, parameters

STATE = State("served_kw demand_kw owed_kwh")
flexible_at = STATE.at


def flexible_parameters(numbers: str) -> Any:
    return parameters(numbers, "slot zone setpoint utility segments", "sheds_for_events", "demand")


class FlexibleDemand(NodeDevice):
    demand_kw: NonNegativeSignal
    """Demand when left alone."""
    utility_per_kwh: list[NonNegative] = Field([0.0], min_length=1, max_length=20)
    """Utility of equal slices of the demand, the most needed first. The last is cut first."""
    utility_weight: NonNegative = 1.0
    """λ: cost per unit of utility lost."""

    @model_validator(mode="after")
    def _check_concave(self) -> Self:
        if any(later > earlier for earlier, later in pairwise(self.utility_per_kwh)):
            raise WrongKeyError("utility_per_kwh", "must not rise: list the most needed first")
        return self

    def _add_record(self, name: str, layout: Layout, kind: Any, **fields: Any) -> None:
        scenario = layout.scenario
        layout.add(
            kind,
            slot=layout.state(name, STATE, report="served_kw demand_kw owed_kwh"),
            zone=layout.zone(self.node),
            demand=layout.signal(self.demand_kw, self.count),
            utility=layout.table(self.utility_weight * u for u in reversed(self.utility_per_kwh)),
            segments=len(self.utility_per_kwh),
            sheds_for_events=scenario.zone_of(self.node) is scenario.market_zone,
            **fields,
        )
        layout.port(name, self.node, f"{name}.served_kw", -1)


@inlined
def lost_utility_per_h(load: Record, row: Row, tables: Tables) -> Lanes:
    state = flexible_at(row, load.slot)
    cut, width, lost = state.demand_kw - state.served_kw, state.demand_kw / load.segments, 0.0
    for segment in range(load.segments):
        lost += tables[load.utility + segment] * clip(cut - segment * width, 0.0, width)
    return lost
