"""Chargers for electric cars."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from mem_env.components.base import LoweringContext, NodeComponent
from mem_env.components.registry import register
from mem_env.components.session_log import LoggedSessions, SessionFile
from mem_env.components.session_pattern import WeeklySession, WeeklySessions
from mem_env.components.weekly import one_or_more
from mem_env.core.fields import Efficiency, LimitKey, NonNegative, Positive, WrongKeyError
from mem_env.core.series_rules import SeriesRule, StepTimes
from mem_env.primitives import ChargingStation, Primitive, SessionSource
from mem_env.primitives.charging_station import MAX_POINTS
from mem_env.timeseries.intervals import HOUR

_EXPECTED_LEADS_H = (0, 1, 2, 4, 8)


class ChargingOnArrival(SeriesRule):
    """The mean draw of the expected cars, if each charges at full power until it is full."""

    sessions: SessionSource
    max_charge_kw: float
    charge_efficiency: float
    most_kw: float

    def values(self, times: StepTimes) -> NDArray[Any]:
        cars = self.sessions.expected(times)
        per_step = self.max_charge_kw * self.charge_efficiency * times.step.total_seconds() / HOUR
        full = np.minimum(cars.arrival + cars.energy_kwh / per_step, cars.departure)
        changes = np.zeros(times.count + 2)
        for moment, sign in ((cars.arrival, 1), (full, -1)):
            step, late = np.divmod(np.clip(moment, 0, times.count), 1)
            np.add.at(changes, step.astype(int), sign * cars.weight * (1 - late))
            np.add.at(changes, step.astype(int) + 1, sign * cars.weight * late)
        charging = np.cumsum(changes)[: times.count].round(9)
        return np.clip(self.max_charge_kw * charging, 0.0, self.most_kw)


@register
class EVCharger(NodeComponent):
    """Points at which cars charge. A controller learns of a session when its car arrives.

    Left idle, each car charges at full power until it has what it asks for.
    """

    type: Literal["ev_charger"]
    sessions: SessionFile | None = None
    """A log of sessions."""
    weekly: Annotated[list[WeeklySession], BeforeValidator(one_or_more)] = []  # noqa: RUF012
    """Sessions that recur, exactly or at random. Beside a log, they are what planners expect."""
    points: int = Field(default=1, ge=1, le=MAX_POINTS)
    """How many cars can be plugged in at once. Further ones wait for a point."""
    max_charge_kw: Positive
    """Charging limit of each point."""
    max_total_kw: LimitKey | None = None
    """Limit that all points share, in each direction."""
    charge_efficiency: Efficiency = 1.0
    """Share of the power drawn that reaches the car's battery."""
    unmet_cost: NonNegative
    """Cost per kWh that a car lacks when it leaves."""
    max_discharge_kw: NonNegative = 0.0
    """Discharging limit of each point."""
    discharge_efficiency: Efficiency = 1.0
    """Share of the energy taken from the car's battery that reaches the node."""
    max_lent_kwh: NonNegative = 0.0
    """How far a car may be discharged below what it held on arrival."""
    discharge_cost: NonNegative = 0.0
    """Wear per kWh discharged."""

    @model_validator(mode="after")
    def _check_sessions(self) -> Self:
        if not (self.sessions or self.weekly):
            advice = 'Give sessions = { file = "..." }, or a pattern under weekly'
            raise WrongKeyError("sessions", f"is missing. {advice}")
        if self.max_lent_kwh and not self.max_discharge_kw:
            raise WrongKeyError("max_lent_kwh", "needs max_discharge_kw. Give that too")
        for number, entry in enumerate(self.weekly):
            hours = entry.stay_s / HOUR
            if entry.energy_kwh > (most := self._most_kw * hours) * (1 + 1e-9):
                cause = f"in {hours:g} h the charger can give only {most:.4g} kWh. Lower it"
                raise WrongKeyError(f"weekly[{number}].energy_kwh", cause)
        return self

    @property
    def _most_kw(self) -> float:
        return self.max_charge_kw * self.charge_efficiency

    def _source(self, context: LoweringContext) -> SessionSource:
        pattern = WeeklySessions(entries=self.weekly)
        if self.sessions is None:
            return pattern
        files = self.sessions.file
        return LoggedSessions(
            log=self.sessions,
            paths=[context.path(file) for file in ([files] if isinstance(files, str) else files)],
            most_kw=self._most_kw,
            forecast_h=context.forecast_h,
            expectation=pattern if self.weekly else None,
        )

    def lower(self, name: str, context: LoweringContext) -> Sequence[Primitive]:
        if context.carriers[self.node] != "electricity":
            raise WrongKeyError("node", f"{self.node!r} carries no electricity. Name one that does")
        source = self._source(context)
        most_kw = self.points * self.max_charge_kw
        if self.max_total_kw is not None:
            most_kw = min(most_kw, context.range_of(self.max_total_kw)[1])
        rule = ChargingOnArrival(
            sessions=source,
            max_charge_kw=self.max_charge_kw,
            charge_efficiency=self.charge_efficiency,
            most_kw=most_kw,
        )
        expected = context.add_series(
            f"{name}.expected_kw", rule, "power", observed_leads_h=_EXPECTED_LEADS_H
        )
        keys = self.keys_for(ChargingStation) | {"sessions": source, "expected_kw": expected}
        return [ChargingStation(name=name, **keys)]
