"""Boilers, CHP units, heat pumps, chillers and generators: their keys, and how they compile.

The physics is in `conversion.py`.
"""

import math
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from mem_env.components.base import Device
from mem_env.components.conversion import CONVERTER, MAX_OUTPUTS, STATE
from mem_env.core.fields import (
    NonNegative,
    Positive,
    Signal,
    Table,
    WrongKeyError,
)
from mem_env.core.layout import Layout
from mem_env.core.records import ROUNDING, ZERO_SLOT


class Reverse(Table):
    """The cooling mode of a heat pump. Heating and cooling share the time of each step."""

    node: str
    """The node it cools."""
    cop: Positive
    """Cold per unit of input at `rated_outdoor_c`."""
    rated_outdoor_c: float = 35.0
    """Outdoor temperature at which `cop` holds."""
    output_change_per_c: float = 0.0
    """Relative change of the cold output per °C above that."""


class Outage(Table):
    """Random failures. A failed unit stops at once, whatever its ramp and minimum time."""

    mean_time_between_h: Positive
    """Mean time from a repair to the next failure."""
    mean_duration_h: Positive
    """Mean time to repair."""


class Converter(Device):
    """Off, or on its piecewise-linear curve. Its set-point is the first output listed.

    A set-point under half the minimum load means off.
    """

    type: Literal["converter"]
    input: str
    """The fuel or the node it draws from."""
    input_kw: list[NonNegative] = Field(min_length=1, max_length=50)
    """Breakpoints of the input, rising. The first is the minimum load."""
    output_kw: dict[str, list[NonNegative] | list[list[NonNegative]]] = Field(
        min_length=1, max_length=MAX_OUTPUTS
    )
    """Output to each node at each breakpoint. With a valve: a row per breakpoint, a column per
    valve position."""
    discrete: bool = False
    """It runs at its breakpoints only, as a unit with fixed operating modes does."""
    initial_kw: NonNegative = 0.0
    """First output before the episode, with minimum times already served."""
    ramp_kw_per_h: Positive | None = None
    """Fastest change of the first output."""
    ramp_up_kw_per_h: Positive | None = None
    """Fastest rise, if not `ramp_kw_per_h`."""
    ramp_down_kw_per_h: Positive | None = None
    """Fastest fall, if not `ramp_kw_per_h`."""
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
    """Cost per hour and (kW of first output)², taken along eight equal chords."""
    auto_start: bool = True
    """As a balancer it may start by itself. Otherwise it balances only while running."""
    outdoor_c: Signal | None = None
    """Outdoor temperature, for a COP that depends on it."""
    rated_outdoor_c: float = 7.0
    """Outdoor temperature at which `output_kw`, set-points and ramps hold."""
    output_change_per_c: float = 0.0
    """Relative change of all outputs per °C above that. They never fall under a tenth."""
    reverse: Reverse | None = None
    """Makes a heat pump reversible."""
    outage: Outage | None = None
    """Makes it fail at random."""

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        points = len(self.input_kw)
        if np.any(np.diff(self.input_kw) <= 0) or self.input_kw[-1] == 0:
            raise WrongKeyError("input_kw", "must rise from each breakpoint to the next")
        widths = set()
        for node, rows in self.output_kw.items():
            if len(rows) != points:
                cause = f"has {len(rows)} values, but input_kw has {points}. Give one for each"
                raise WrongKeyError(f"output_kw.{node}", cause)
            widths |= {np.size(row) for row in rows}
        if len(widths) > 1 or 0 in widths:
            raise WrongKeyError("output_kw", "every row needs one value per valve position")
        first = f"output_kw.{self.first_node}"
        if np.any(np.diff(self.outputs[0], axis=0) <= 0) or self.max_kw == 0:
            cause = "the first output must rise with the input. List one that does first"
            raise WrongKeyError(first, cause)
        if self.has_valve and (self.discrete or points == 1):
            raise WrongKeyError("output_kw", "a unit with a valve needs a continuous input range")
        if self.input_kw[0] == 0 and self.outputs[:, 0].any():
            raise WrongKeyError("output_kw", "gives output without input. Start both at 0")
        return self

    @model_validator(mode="after")
    def _check_operation(self) -> Self:
        if self.initial_kw and not self.min_kw <= self.initial_kw <= self.max_kw:
            limits = f"{self.min_kw:g} and {self.max_kw:g}"
            raise WrongKeyError("initial_kw", f"must be 0, or lie between {limits}")
        if self.discrete and self.initial_kw and self.initial_kw not in self.outputs[0]:
            raise WrongKeyError("initial_kw", "must be 0, or the first output of one of the modes")
        slopes = self.output_change_per_c or (self.reverse and self.reverse.output_change_per_c)
        if slopes and self.outdoor_c is None:
            raise WrongKeyError("outdoor_c", "is needed for output_change_per_c")
        plain = self.outputs.shape == (1, 2, 1) and not self.is_switched and not self.is_ramped
        if self.reverse and (not plain or self.outage):
            cause = (
                "needs a unit with one output on a straight line from 0, "
                "without ramps, minimum times, start costs or outages"
            )
            raise WrongKeyError("reverse", cause)
        return self

    @property
    def outputs(self) -> NDArray[np.float64]:
        """One unit's outputs, indexed by output, input breakpoint and valve position."""
        shape = len(self.input_kw), -1
        return np.array([np.reshape(rows, shape) for rows in self.output_kw.values()], float)

    @property
    def first_node(self) -> str:
        return next(iter(self.output_kw))

    @property
    def min_kw(self) -> float:
        return float(np.min(self.output_kw[self.first_node][0]))

    @property
    def max_kw(self) -> float:
        return float(np.max(self.output_kw[self.first_node][-1]))

    @property
    def has_valve(self) -> bool:
        return np.size(self.output_kw[self.first_node][0]) > 1

    @property
    def is_switched(self) -> bool:
        """Whether being on differs from running at no load."""
        costs = self.start_cost or self.stop_cost or self.running_cost_per_h
        times = self.min_up_h or self.min_down_h or self.max_starts_per_day is not None
        return bool(self.input_kw[0] or self.discrete or costs or times)

    @property
    def is_ramped(self) -> bool:
        return bool(self.ramp_kw_per_h or self.ramp_up_kw_per_h or self.ramp_down_kw_per_h)

    def ramps_kw(self, step_h: float) -> tuple[float, float]:
        """One unit's largest rise and fall in a step."""
        up = self.ramp_up_kw_per_h or self.ramp_kw_per_h or math.inf
        down = self.ramp_down_kw_per_h or self.ramp_kw_per_h or math.inf
        return min(up * step_h, self.max_kw), min(down * step_h, self.max_kw)

    def cooling_mode(self) -> "Converter":
        """The reverse mode as a unit of its own."""
        assert self.reverse is not None
        changes = {
            "output_kw": {self.reverse.node: [0.0, self.reverse.cop * self.input_kw[-1]]},
            "rated_outdoor_c": self.reverse.rated_outdoor_c,
            "output_change_per_c": self.reverse.output_change_per_c,
        }
        return self.model_copy(update=changes | {"reverse": None, "initial_kw": 0.0})

    def connections(self) -> dict[str, str]:
        outputs = {f"output_kw.{node}": node for node in self.output_kw}
        reverse = {"reverse.node": self.reverse.node} if self.reverse else {}
        return {"input": self.input} | outputs | reverse

    def balances(self) -> tuple[str, ...]:
        if self.discrete:
            return ()
        return (self.first_node, self.reverse.node) if self.reverse else (self.first_node,)

    def compile(self, name: str, layout: Layout) -> None:
        heating = self.add_record(name, name, layout)
        if self.reverse:
            cooling = self.cooling_mode().add_record(name, f"{name}.reverse", layout)
            # Heating is applied first and takes what it asks for; balancing respects both.
            heating["shares_with"] = cooling["slot"] + STATE.offset("input_kw")
            cooling["shares_with"] = cooling["yields_to"] = heating["slot"] + STATE.offset(
                "input_kw"
            )

    def add_record(
        self, device: str, name: str, layout: Layout, has_action: bool = True
    ) -> dict[str, Any]:
        """Compile one mode of `device` under `name`, and return its record's fields."""
        count, step_h, scenario = self.count, layout.step_h, layout.scenario
        low, high, outputs = self.min_kw * count, self.max_kw * count, self.outputs * count
        inputs = np.array(self.input_kw) * count
        up, down = (ramp * count for ramp in self.ramps_kw(step_h))
        fuel = scenario.fuels.get(self.input)
        slot = layout.state(
            name,
            STATE,
            report="on output_kw input_kw" + " valve" * self.has_valve,
            on=self.initial_kw > 0,
            output_kw=self.initial_kw * count,
            available=1,
        )
        fields = {
            "slot": slot,
            "setpoint": layout.action(f"{name}.output_kw", "kW", 0, high)
            if has_action
            else ZERO_SLOT,
            "valve_setpoint": layout.action(f"{name}.valve", "1", 0, 1)
            if self.has_valve
            else ZERO_SLOT,
            "inputs": layout.table(inputs),
            "outputs": layout.table(outputs.ravel()),
            "output_count": len(outputs),
            "points": len(inputs),
            "positions": outputs.shape[2],
            "is_straight": outputs.shape[1:] == (2, 1),
            "min_kw": low,
            "max_kw": high,
            "per_max_kw": 1 / high,
            "min_input": inputs[0],
            "max_input": inputs[-1],
            "on_above": max(low / 2, high * ROUNDING / 4),
            "ramp_up": up,
            "ramp_down": down,
            "min_up": scenario.steps_in(self.min_up_h),
            "min_down": scenario.steps_in(self.min_down_h),
            "max_starts": math.inf if self.max_starts_per_day is None else self.max_starts_per_day,
            "start_cost": self.start_cost * count,
            "stop_cost": self.stop_cost * count,
            "running_cost": self.running_cost_per_h * count,
            "input_cost": self.input_cost,
            "quadratic_cost": self.quadratic_cost / count,
            "is_switched": self.is_switched,
            "discrete": self.discrete,
            "auto_start": self.auto_start,
            "base_factor": 1 - self.output_change_per_c * self.rated_outdoor_c,
            "factor_change": layout.signal(self.outdoor_c or 0.0, self.output_change_per_c),
            "fuel_price": layout.signal(fuel.price if fuel else 0.0),
            "carbon": fuel.carbon_kg_per_kwh if fuel else 0.0,
            "input_zone": ZERO_SLOT if fuel else layout.zone(self.input),
        }
        if fields["is_straight"]:
            rise = outputs[0, 1, 0] - outputs[0, 0, 0]
            fields["input_slope"] = (inputs[1] - inputs[0]) / rise
            for index in range(1, len(outputs)):
                fields[f"min_{index}"] = outputs[index, 0, 0]
                fields[f"slope_{index}"] = (outputs[index, 1, 0] - outputs[index, 0, 0]) / rise
        for index, node in enumerate(self.output_kw):
            fields[f"zone_{index}"] = layout.zone(node)
            layout.port(device, node, f"{name}.to_{index}_kw", 1)
        if not fuel:
            layout.port(device, self.input, f"{name}.input_kw", -1)
        index = layout.add(CONVERTER, **fields)
        layout.adjustable[device, self.first_node] = CONVERTER, index
        self._observe(name, layout)
        return layout.records[CONVERTER][index]

    def _observe(self, name: str, layout: Layout) -> None:
        """Observe the state that limits the next step or changes its cost."""
        if self.is_switched:
            layout.observe(f"{name}.on", "1", 0, 1)
        if self.is_ramped:
            layout.observe(f"{name}.output_kw", "kW", 0, self.max_kw * self.count)
        if (longest := max(self.min_up_h, self.min_down_h)) > layout.step_h:
            layout.observe(f"{name}.locked_steps", "steps", 0, layout.scenario.steps_in(longest))
        if self.max_starts_per_day is not None:
            layout.observe(f"{name}.starts_today", "1", 0, self.max_starts_per_day)
        if self.outage:
            layout.observe(f"{name}.available", "1", 0, 1)
