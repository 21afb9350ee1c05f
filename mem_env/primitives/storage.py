"""Stored energy: batteries, heat and cold stores, and tanks."""

import math
from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from mem_env.core.actions import ActionEntry
from mem_env.core.fields import (
    Efficiency,
    Evaluator,
    Limit,
    NonNegative,
    NonNegativeSignal,
    Positive,
    Share,
    Table,
    WrongKeyError,
    constant,
)
from mem_env.core.layout import Layout
from mem_env.core.names import DeviceName, NodeName
from mem_env.core.observations import ObservationEntry
from mem_env.primitives.base import Port, PowerRange, Primitive, Stock
from mem_env.primitives.storing import StorageParameters, StorageState


class Cover(Table):
    """The store must hold a share of the demand that the other units would leave open."""

    if_fails: DeviceName
    """The converter whose failure is covered."""
    share: Share
    """Share of the open demand to cover."""
    duration_h: Positive = 1.0
    """For how long."""
    cost: NonNegative
    """Cost per kWh missing from the store, per hour."""


class Thermal(Table):
    """Gives a store a temperature T, and a loss of (T − surroundings) / R.

    It holds C·(T − `empty_c`) of heat, or C·(`empty_c` − T) of cold.
    """

    capacitance_kwh_per_c: Positive
    """C."""
    resistance_c_per_kw: Positive
    """R, of the insulation."""
    empty_c: float
    """The temperature at which it holds nothing."""
    holds_cold: bool = False
    """Charging cools it."""
    building: DeviceName | None = None
    """The thermal mass that it stands in, and that gains what it loses."""
    ambient_c: float = 20.0
    """Temperature around it, if it stands in no building."""

    @property
    def kwh_per_c(self) -> float:
        """The rise of the stored energy with the temperature: C, or −C if it holds cold."""
        return -self.capacitance_kwh_per_c if self.holds_cold else self.capacitance_kwh_per_c

    @property
    def time_constant_h(self) -> float:
        """RC."""
        return self.resistance_c_per_kw * self.capacitance_kwh_per_c

    def temperature_c(self, energy_kwh: Any) -> Any:
        """The temperature at which it holds `energy_kwh`."""
        return self.empty_c + energy_kwh / self.kwh_per_c


class Storage(Primitive):
    """E' = E·(1 − loss_per_h)^Δt + Δt·(η_c·charge − discharge/η_d − loss_kw), or see `Thermal`.

    Its set-point `charge_kw` discharges if it is negative. Powers are taken at the node. The limits
    on energy hold at the end of each step, and the store moves at up to full power to keep them. If
    limits that vary in time are missed all the same, each kWh outside costs `limit_cost`.
    """

    node: NodeName
    """The node it is connected to."""
    capacity_kwh: Limit
    """Most energy held."""
    min_kwh: Limit = constant(0)
    """Least energy held."""
    initial_kwh: float
    """Energy at the start of an episode."""
    max_charge_kw: Limit
    """Charging limit."""
    max_discharge_kw: Limit
    """Discharging limit."""
    charge_efficiency: Efficiency = 1.0
    """η_c."""
    discharge_efficiency: Efficiency = 1.0
    """η_d."""
    loss_per_h: Share = 0.0
    """Share of the stored energy lost each hour."""
    loss_kw: NonNegativeSignal = constant(0)
    """Energy that leaves the store by another way than its node, such as a car's driving."""
    throughput_cost: NonNegative = 0.0
    """Wear per kWh charged or discharged."""
    value_per_kwh: NonNegative = 0.0
    """What stored energy is worth. Each step costs this times the fall in stored energy."""
    limit_cost: NonNegative | None = None
    """Cost per kWh outside the limits, per hour. Left out: the node's `unserved_cost`."""
    cover: Cover | None = None
    """A security rule against the failure of one unit."""
    charge_from_grid: bool = True
    """If not, it charges no more than `upkeep_kw` while its zone imports or lacks power."""
    discharge_to_grid: bool = True
    """If not, it does not discharge while its zone exports or wastes power."""
    thermal: Thermal | None = None
    """Makes it a tank, in place of the efficiencies and losses above."""

    extensive = (
        "capacity_kwh",
        "min_kwh",
        "initial_kwh",
        "max_charge_kw",
        "max_discharge_kw",
        "loss_kw",
    )

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        low = self.min_kwh.least
        high = self.capacity_kwh.most
        if low > high:
            raise WrongKeyError("min_kwh", f"must not exceed capacity_kwh ({high:g})")
        if not self.has_soft_limits and not low <= self.initial_kwh <= high:
            limits = f"min_kwh ({low:g}) and capacity_kwh ({high:g})"
            raise WrongKeyError("initial_kwh", f"must lie between {limits}")
        if self.loss_per_h == 1:
            raise WrongKeyError("loss_per_h", "must be below 1. It is a share: 1% is 0.01")
        is_ideal = self.charge_efficiency == self.discharge_efficiency == 1
        if self.thermal and (not is_ideal or self.loss_per_h or self.loss_kw.scale):
            raise WrongKeyError(
                "thermal", "sets the losses. Leave out efficiencies and other losses"
            )
        # The loss rate per kWh is −ln(1 − loss_per_h), which this bounds from above.
        least_loss_kw = self.loss_kw.scale + low * self.loss_per_h / (1 - self.loss_per_h)
        most_gain_kw = self.max_charge_kw.most * self.charge_efficiency
        if not self.has_soft_limits and least_loss_kw > most_gain_kw:
            cause = f"cannot make up the losses at min_kwh ({least_loss_kw:g} kW). Raise it"
            raise WrongKeyError("max_charge_kw", cause)
        return self

    @model_validator(mode="after")
    def _check_grid_rules(self) -> Self:
        """A limit that moves can force the store to do what a rule forbids."""
        can_be_forced = any(x.series for x in (self.min_kwh, self.capacity_kwh, self.loss_kw))
        is_inside = self.min_kwh.least <= self.initial_kwh <= self.capacity_kwh.most
        can_be_forced |= self.has_soft_limits and (self.upkeep_kw > 0 or not is_inside)
        for key in ("charge_from_grid", "discharge_to_grid"):
            if not getattr(self, key) and (can_be_forced or self.thermal):
                cause = (
                    "cannot be false where limits that follow a series may force the store to "
                    "move, nor for a tank. Give the limits as numbers, or use targets"
                )
                raise WrongKeyError(key, cause)
        return self

    @property
    def upkeep_kw(self) -> float:
        """The charging that makes up its losses at its lower limit, whatever the step's length."""
        lost_kw = self.loss_kw.scale - self.min_kwh.least * math.log1p(-self.loss_per_h)
        return lost_kw / self.charge_efficiency

    @property
    def has_soft_limits(self) -> bool:
        """Whether a limit or loss follows a series, so that the limits on energy can be missed."""
        signals = self.capacity_kwh, self.min_kwh, self.max_charge_kw, self.max_discharge_kw
        return any(signal.series for signal in (*signals, self.loss_kw))

    @property
    def range_kwh(self) -> tuple[float, float]:
        """The lowest and the highest limit on its energy at any time."""
        return self.min_kwh.least, self.capacity_kwh.most

    def times(self, count: int) -> Self:
        scaled = super().times(count)
        if self.thermal is None:
            return scaled
        changes = {
            "capacitance_kwh_per_c": self.thermal.capacitance_kwh_per_c * count,
            "resistance_c_per_kw": self.thermal.resistance_c_per_kw / count,
        }
        return scaled.model_copy(update={"thermal": self.thermal.model_copy(update=changes)})

    def ports(self) -> list[Port]:
        return [Port(self.node, f"{self.name}.charge_kw", -1)]

    def flows(self) -> list[str]:
        return [f"{self.name}.{entry}" for entry in self._entries()]

    def _entries(self) -> list[str]:
        return ["energy_kwh", "charge_kw", *(["temperature_c"] if self.thermal else [])]

    def balances(self) -> str:
        return self.node

    def actions(self) -> list[ActionEntry]:
        low = -self.max_discharge_kw.most
        return [ActionEntry.between(f"{self.name}.charge_kw", "kW", low, self.max_charge_kw.most)]

    def observations(self, step_h: float) -> list[ObservationEntry]:
        if self.thermal is None:
            return [ObservationEntry.between(f"{self.name}.energy_kwh", "kWh", *self.range_kwh)]
        low, high = sorted(map(self.thermal.temperature_c, self.range_kwh))
        return [ObservationEntry.between(f"{self.name}.temperature_c", "°C", low, high)]

    def ratings(self, of: Evaluator) -> dict[str, PowerRange]:
        return {self.node: PowerRange(of(self.max_charge_kw), of(self.max_discharge_kw))}

    def stock(self) -> Stock:
        return Stock(f"{self.name}.energy_kwh", self.initial_kwh, self.value_per_kwh)

    def stored_kwh(self, state: Mapping[str, Any]) -> Any:
        return state[f"{self.name}.energy_kwh"]

    def compile(self, layout: Layout) -> None:
        state = StorageState(energy_kwh=self.initial_kwh)
        if self.thermal:
            state.temperature_c = self.thermal.temperature_c(self.initial_kwh)
        record = StorageParameters(
            slot=layout.state(self.name, state, self._entries()),
            zone=layout.zone(self.node),
            setpoint=layout.setpoint(f"{self.name}.charge_kw"),
            min_kwh=layout.limit(self.min_kwh),
            max_kwh=layout.limit(self.capacity_kwh),
            max_charge=layout.limit(self.max_charge_kw),
            max_discharge=layout.limit(self.max_discharge_kw),
            span=self.max_charge_kw.most + self.max_discharge_kw.most,
            keep=(1 - self.loss_per_h) ** layout.step_h,
            gain_in=layout.step_h * self.charge_efficiency,
            gain_out=layout.step_h / self.discharge_efficiency,
            leak=layout.signal(self.loss_kw, layout.step_h),
            space_per_kwh=1 / self.charge_efficiency,
            stock_per_kwh=self.discharge_efficiency,
            value=self.value_per_kwh,
            throughput_cost=self.throughput_cost,
            has_soft_limits=self.has_soft_limits,
            limit_cost=self.limit_cost or 0.0,
            charges_from_grid=self.charge_from_grid,
            discharges_to_grid=self.discharge_to_grid,
            upkeep=self.upkeep_kw,
        )
        if self.thermal:
            self._compile_thermal(self.thermal, record, layout)
        record.per_span = 1 / (record.span or 1)
        record.per_gain_in = 1 / record.gain_in
        record.per_gain_out = 1 / record.gain_out
        layout.add(record, self.name)

    def _compile_thermal(self, thermal: Thermal, record: StorageParameters, layout: Layout) -> None:
        """T' = T∞ + (T − T∞)·exp(−Δt/RC), written for the energy."""
        record.is_tank = True
        record.keep = math.exp(-layout.step_h / thermal.time_constant_h)
        record.gain_in = record.gain_out = thermal.time_constant_h * (1 - record.keep)
        record.leak_per_c = thermal.kwh_per_c * (1 - record.keep)
        record.leak = record.leak._replace(scale=record.leak_per_c * thermal.empty_c)
        record.empty_c = thermal.empty_c
        record.c_per_kwh = 1 / thermal.kwh_per_c
        record.heat_per_loss = -1.0 if thermal.holds_cold else 1.0
        if thermal.building:
            record.room_temperature = layout.slots[f"{thermal.building}.temperature_c"]
            record.room_gains = layout.slots[f"{thermal.building}.tank_gains_kw"]
        else:
            record.room_temperature = layout.slot(f"{self.name}.ambient_c", thermal.ambient_c)
            record.room_gains = layout.slot(f"{self.name}.summed_losses_kw")
