"""Conversion from one input to up to three outputs. Its kernel functions are in `conversion.py`."""

import math
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mem_env.core.actions import ActionEntry
from mem_env.core.fields import (
    Evaluator,
    Limit,
    NonNegative,
    Positive,
    Signal,
    Table,
    WrongKeyError,
)
from mem_env.core.layout import Layout
from mem_env.core.names import InputName
from mem_env.core.observations import ObservationEntry
from mem_env.core.records import ROUNDING, TOLERANCE, ZERO_SLOT
from mem_env.primitives import conversion
from mem_env.primitives.base import Port, PowerRange, Primitive
from mem_env.primitives.conversion import ConverterParameters, ConverterState
from mem_env.primitives.curve import Breakpoints, Curve, OutputTables


class Fuel(Table):
    """Bought without limit."""

    price: Signal
    """Price per kWh of lower heating value."""
    carbon_kg_per_kwh: NonNegative = 0.0
    """CO₂ per kWh burnt."""


class Outage(Table):
    """Random failures. A failed unit stops at once, whatever its ramp and minimum time."""

    mean_time_between_h: Positive
    """Mean time from a repair to the next failure."""
    mean_duration_h: Positive
    """Mean time to repair."""


class Converter(Curve, Primitive):
    """Off, or on its piecewise-linear curve.

    Its set-point `output_kw` is the first output at the rated temperature, and one under half the
    minimum load means off. With a valve it also has the set-point `valve`, from 0 to 1.
    """

    input: InputName
    """The fuel or the node it draws from."""
    input_kw: Breakpoints
    """Breakpoints of the input, rising. The first is the minimum load."""
    output_kw: OutputTables
    """Output to each node at each breakpoint. With a valve: a row for each breakpoint, and a column
    for each valve position."""
    discrete: bool = False
    """It runs at its breakpoints only."""
    max_output_kw: Limit | None = None
    """A cap on the first output. Under the minimum load it stops the unit, as an outage does. Where
    it falls faster than the ramp, the ramp gives way."""
    initial_kw: NonNegative = 0.0
    """First output before the episode, with minimum times already served."""
    ramp_up_kw_per_h: Limit | None = None
    """Fastest rise of the first output."""
    ramp_down_kw_per_h: Limit | None = None
    """Fastest fall."""
    min_up_h: NonNegative = 0.0
    """Shortest run."""
    min_down_h: NonNegative = 0.0
    """Shortest rest."""
    max_starts_per_day: int | None = Field(default=None, ge=0)
    """Most starts in a day of standard time."""
    start_cost: NonNegative = 0.0
    """Cost per start."""
    stop_cost: NonNegative = 0.0
    """Cost per stop."""
    running_cost_per_h: NonNegative = 0.0
    """Cost per hour of running."""
    input_cost: NonNegative = 0.0
    """Maintenance per kWh of input."""
    quadratic_cost: NonNegative = 0.0
    """Cost per hour and (kW of first output)², taken along `QUADRATIC_CHORDS` equal chords."""
    auto_start: bool = True
    """As a balancer it may start by itself."""
    outdoor_c: Signal | None = None
    """Outdoor temperature, for a COP that depends on it."""
    rated_outdoor_c: float = 7.0
    """Outdoor temperature at which `output_kw`, set-points, caps and ramps hold."""
    output_change_per_c: float = 0.0
    """Relative change of all outputs per °C above that, down to `LEAST_OUTPUT_FACTOR`."""
    outage: Outage | None = None
    """Makes it fail at random."""
    controlled: bool = True
    """It has set-points. Otherwise it gives what its first output's zone lacks."""
    is_link: bool = False
    """It only carries energy from node to node, as a pipe does, and so holds no reserve."""
    second_mode_of: str | None = None
    """An earlier converter that is the same machine. The two share the time of each step, and that
    one goes first."""
    fuel: Fuel | None = None
    """The scenario fills this in if `input` is a fuel."""

    LEAST_OUTPUT_FACTOR: ClassVar[float] = conversion.LEAST_OUTPUT_FACTOR
    QUADRATIC_CHORDS: ClassVar[int] = conversion.QUADRATIC_CHORDS
    NO_LOAD_SHARE: ClassVar[float] = 0.75 * ROUNDING
    """A set-point of this share of `max_kw` keeps a unit without a minimum load on, at no load."""
    TOLERANCE: ClassVar[float] = TOLERANCE
    """An output within this share of `max_kw` of a limit for stopping counts as on that limit."""
    extensive = (
        "max_output_kw",
        "initial_kw",
        "ramp_up_kw_per_h",
        "ramp_down_kw_per_h",
        "start_cost",
        "stop_cost",
        "running_cost_per_h",
    )

    @model_validator(mode="after")
    def _check_operation(self) -> Self:
        self.check_curve()
        if self.output_change_per_c and self.outdoor_c is None:
            raise WrongKeyError("outdoor_c", "is needed for output_change_per_c")
        if self.discrete and self.is_ramped and self.limits_vary:
            cause = "a unit with modes and ramps takes neither a cap nor ramps that vary in time"
            raise WrongKeyError("discrete", cause)
        if self.discrete and not self.controlled:
            raise WrongKeyError("controlled", "a unit with modes cannot balance, so it needs this")
        return self

    @property
    def is_switched(self) -> bool:
        """Whether being on differs from running at no load."""
        costs = self.start_cost or self.stop_cost or self.running_cost_per_h
        times = self.min_up_h or self.min_down_h or self.max_starts_per_day is not None
        return bool(self.input_kw[0] or self.discrete or costs or times)

    @property
    def is_ramped(self) -> bool:
        """Whether it has a ramp in either direction."""
        return bool(self.ramp_up_kw_per_h or self.ramp_down_kw_per_h)

    @property
    def is_plain(self) -> bool:
        """Whether it has one output on a straight line from 0, with no memory and no outages."""
        has_memory = self.is_switched or self.is_ramped or self.outage
        return self.outputs.shape == (1, 2, 1) and not has_memory

    @property
    def limits_vary(self) -> bool:
        """Whether it has a cap, or a ramp that follows a series."""
        ramps = self.ramp_up_kw_per_h, self.ramp_down_kw_per_h
        return bool(self.max_output_kw) or any(ramp and ramp.varies for ramp in ramps)

    def ramps_kw(self, step_h: float) -> tuple[Limit, Limit]:
        """Its largest rise and fall in a step of `step_h` hours."""
        up, down = (
            (ramp.times(step_h) if ramp else Limit(scale=math.inf)).capped(self.max_kw)
            for ramp in (self.ramp_up_kw_per_h, self.ramp_down_kw_per_h)
        )
        return up, down

    def output_factor(self, of: Evaluator) -> Any:
        """Its outputs as a share of the rated ones, with signals evaluated by `of`."""
        if not (self.outdoor_c and self.output_change_per_c):
            return 1.0
        change = self.output_change_per_c * (of(self.outdoor_c) - self.rated_outdoor_c)
        return np.maximum(1 + change, self.LEAST_OUTPUT_FACTOR)

    def times(self, count: int) -> Self:
        changes = {
            "input_kw": [kw * count for kw in self.input_kw],
            "output_kw": {n: np.multiply(kw, count).tolist() for n, kw in self.output_kw.items()},
            "quadratic_cost": self.quadratic_cost / count,
        }
        return super().times(count).model_copy(update=changes)

    def ports(self) -> list[Port]:
        ports = [Port(node, f"{self.name}.to_{n}_kw", 1) for n, node in enumerate(self.output_kw)]
        if self.fuel is None:
            ports.append(Port(self.input, f"{self.name}.input_kw", -1))
        return ports

    def flows(self) -> list[str]:
        return [f"{self.name}.output_kw", f"{self.name}.input_kw"]

    def balances(self) -> str | None:
        return None if self.discrete else self.first_node

    @property
    def always_balances(self) -> bool:
        return not self.controlled

    def actions(self) -> list[ActionEntry]:
        if not self.controlled:
            return []
        entries = [ActionEntry.between(f"{self.name}.output_kw", "kW", 0, self.max_kw)]
        if self.has_valve:
            entries.append(ActionEntry.between(f"{self.name}.valve", "1", 0, 1))
        return entries

    def observations(self, step_h: float) -> list[ObservationEntry]:
        """The state that limits the next step or changes its cost."""
        shown: list[tuple[str, str, float]] = []
        if self.is_switched:
            shown.append(("on", "1", 1))
        if self.is_ramped:
            shown.append(("output_kw", "kW", self.max_kw))
        if (longest_h := max(self.min_up_h, self.min_down_h)) > step_h:
            shown.append(("locked_steps", "steps", whole_steps(longest_h, step_h)))
        if self.max_starts_per_day is not None:
            shown.append(("starts_today", "1", self.max_starts_per_day))
        if self.outage:
            shown.append(("available", "1", 1))
        return [
            ObservationEntry.between(f"{self.name}.{entry}", unit, 0, most)
            for entry, unit, most in shown
        ]

    def ratings(self, of: Evaluator) -> dict[str, PowerRange]:
        factor = self.output_factor(of)
        ratings = {self.input: PowerRange(self.input_kw[-1], 0.0)}
        for node, table in self.output_kw.items():
            most = np.max(table)
            if node == self.first_node and self.max_output_kw:
                most = np.minimum(most, of(self.max_output_kw))
            ratings[node] = PowerRange(self.input_kw[-1] * (node == self.input), most * factor)
        return ratings

    def compile(self, layout: Layout) -> None:
        state = ConverterState(
            on=self.initial_kw > 0, output_kw=self.initial_kw, available=1.0, cap_kw=self.max_kw
        )
        reported = ["on", "output_kw", "input_kw", *(["valve"] if self.has_valve else [])]
        up, down = self.ramps_kw(layout.step_h)
        zones = [layout.zone(node) for node in self.output_kw] + [ZERO_SLOT] * 2
        outputs = self.outputs
        record = ConverterParameters(
            slot=layout.state(self.name, state, reported),
            setpoint=layout.setpoint(f"{self.name}.output_kw"),
            valve_setpoint=layout.setpoint(f"{self.name}.valve"),
            input_zone=ZERO_SLOT if self.fuel else layout.zone(self.input),
            zone_0=zones[0],
            zone_1=zones[1],
            zone_2=zones[2],
            inputs=layout.table(self.input_kw),
            outputs=layout.table(outputs.ravel()),
            output_count=outputs.shape[0],
            points=outputs.shape[1],
            positions=outputs.shape[2],
            min_kw=self.min_kw,
            max_kw=self.max_kw,
            per_max_kw=1 / self.max_kw,
            span=self.max_kw,
            min_input=self.input_kw[0],
            max_input=self.input_kw[-1],
            on_above=max(self.min_kw / 2, self.max_kw * ROUNDING / 4),
            is_capped=self.max_output_kw is not None,
            cap=layout.limit((self.max_output_kw or Limit(scale=math.inf)).capped(self.max_kw)),
            ramp_up=layout.limit(up),
            ramp_down=layout.limit(down),
            min_up=whole_steps(self.min_up_h, layout.step_h),
            min_down=whole_steps(self.min_down_h, layout.step_h),
            max_starts=math.inf if self.max_starts_per_day is None else self.max_starts_per_day,
            start_cost=self.start_cost,
            stop_cost=self.stop_cost,
            running_cost=self.running_cost_per_h,
            input_cost=self.input_cost,
            quadratic_cost=self.quadratic_cost,
            is_switched=self.is_switched,
            discrete=self.discrete,
            auto_start=self.auto_start,
            base_factor=1 - self.output_change_per_c * self.rated_outdoor_c,
            factor_change=layout.signal(self.outdoor_c, self.output_change_per_c),
            fuel_price=layout.signal(self.fuel.price if self.fuel else None),
            carbon=self.fuel.carbon_kg_per_kwh if self.fuel else 0.0,
        )
        if outputs.shape[1:] == (2, 1):
            record.draw_straight_line(self.input_kw, outputs[:, :, 0])
        if self.second_mode_of:
            # The first mode takes what it asks for. Balancing respects both.
            first = layout.slots[f"{self.second_mode_of}.input_kw"]
            record.shares_with = record.yields_to = first
            layout.record_of(self.second_mode_of).shares_with = layout.slots[
                f"{self.name}.input_kw"
            ]
        layout.add(record, self.name)


def whole_steps(hours: float, step_h: float) -> int:
    """The fewest steps that last this long."""
    return math.ceil(hours / step_h - 1e-9)
