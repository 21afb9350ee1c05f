"""Charging points for cars, behind one connection."""

from typing import Any

from pydantic import Field

from mem_env.core.actions import ActionEntry
from mem_env.core.fields import (
    Efficiency,
    Evaluator,
    Limit,
    NonNegative,
    NonNegativeSignal,
    Positive,
    constant,
)
from mem_env.core.layout import Layout
from mem_env.core.names import NodeName
from mem_env.core.observations import ObservationEntry
from mem_env.primitives.base import Port, PowerRange, Primitive
from mem_env.primitives.charging import PointState, StationParameters, StationState
from mem_env.primitives.sessions import SessionSource

MAX_POINTS = 1000
# The observation shows the energy of so many hours at full power as 1, and a stay of a day.
_USUAL_CHARGE_H = 8.0
_USUAL_STAY_H = 24.0


class ChargingStation(Primitive):
    """At each point, needed' = needed − Δt·(η_c·charge − discharge/η_d), from 0 up.

    A car takes the first point that is free for the whole step, or else waits for one. What it
    still needs when it leaves costs `unmet_cost`. Each point has the set-point `charge_kw`, a mean
    over the step, which also holds for a car that arrives within that step. Such a car takes at
    least `urgent_share` of what it could not make up later.
    """

    node: NodeName
    """The node it is connected to."""
    sessions: SessionSource
    """Where its cars come from."""
    points: int = Field(default=1, ge=1, le=MAX_POINTS)
    """How many cars it holds at once."""
    max_charge_kw: Positive
    """Charging limit of each point."""
    max_discharge_kw: NonNegative = 0.0
    """Discharging limit of each point."""
    max_total_kw: Limit | None = None
    """Limit on the sum of the points' charging, and on that of their discharging."""
    charge_efficiency: Efficiency = 1.0
    """η_c."""
    discharge_efficiency: Efficiency = 1.0
    """η_d."""
    max_lent_kwh: NonNegative = 0.0
    """How far a car may be discharged below what it held on arrival."""
    discharge_cost: NonNegative = 0.0
    """Wear per kWh discharged."""
    unmet_cost: NonNegative
    """Cost per kWh that a car lacks when it leaves."""
    expected_kw: NonNegativeSignal = constant(0)
    """What the expected cars draw if they charge on arrival."""
    cars_per_session: float = 1.0
    """Factor on the energy of each session."""

    is_demand = True
    extensive = (
        "max_charge_kw",
        "max_discharge_kw",
        "max_total_kw",
        "max_lent_kwh",
        "expected_kw",
        "cars_per_session",
    )

    @property
    def point_names(self) -> list[str]:
        """What each point's set-point and state begin with. A single one has the station's name."""
        if self.points == 1:
            return [self.name]
        return [f"{self.name}.point_{number + 1}" for number in range(self.points)]

    def most_kwh_per_step(self, step_h: float) -> float:
        """What a car can gain in a step of `step_h` hours."""
        return self.max_charge_kw * self.charge_efficiency * step_h

    def ports(self) -> list[Port]:
        return [Port(self.node, f"{self.name}.total_kw", -1)]

    def actions(self) -> list[ActionEntry]:
        ends = -self.max_discharge_kw, self.max_charge_kw
        entries = [
            ActionEntry.between(f"{point}.charge_kw", "kW", *ends, idle=self.max_charge_kw)
            for point in self.point_names
        ]
        return [*entries, ActionEntry.between(f"{self.name}.urgent_share", "1", 0, 1, idle=1)]

    def observations(self, step_h: float) -> list[ObservationEntry]:
        usual_kwh = self.max_charge_kw * _USUAL_CHARGE_H
        entries = []
        for point in self.point_names:
            entries.append(ObservationEntry.between(f"{point}.needed_kwh", "kWh", 0, usual_kwh))
            entries.append(ObservationEntry.between(f"{point}.left_h", "h", 0, _USUAL_STAY_H))
            if self.max_discharge_kw:
                most = usual_kwh + self.max_lent_kwh
                entries.append(ObservationEntry.between(f"{point}.most_needed_kwh", "kWh", 0, most))
        return entries

    def ratings(self, of: Evaluator) -> dict[str, PowerRange]:
        both: list[Any] = [self.points * self.max_charge_kw, self.points * self.max_discharge_kw]
        if self.max_total_kw:
            both = [of(self.max_total_kw.capped(each)) if each else 0.0 for each in both]
        return {self.node: PowerRange(*both)}

    def expected_draw(self, of: Evaluator) -> dict[str, Any]:
        return {self.node: of(self.expected_kw)}

    def compile(self, layout: Layout) -> None:
        shown = ["charge_kw", "needed_kwh", "most_needed_kwh", "left_h", "left_steps"]
        slots = [layout.state(point, PointState(), shown) for point in self.point_names]
        span = self.max_charge_kw + self.max_discharge_kw
        record = StationParameters(
            slot=layout.state(self.name, StationState(), StationState.names),
            first_point=slots[0],
            points=self.points,
            zone=layout.zone(self.node),
            first_setpoint=layout.setpoint(f"{self.point_names[0]}.charge_kw"),
            max_charge=self.max_charge_kw,
            max_discharge=self.max_discharge_kw,
            max_total=layout.limit(self.max_total_kw or Limit(scale=self.points * span)),
            gain_in=layout.step_h * self.charge_efficiency,
            gain_out=layout.step_h / self.discharge_efficiency,
            max_lent=self.max_lent_kwh,
            discharge_cost=self.discharge_cost,
            unmet_cost=self.unmet_cost,
            demand=layout.signal(self.expected_kw),
        )
        layout.add(record, self.name)
