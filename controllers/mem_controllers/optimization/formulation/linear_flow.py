"""A radial AC network, linearised around a plan."""

from dataclasses import dataclass

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array, HorizonData
from mem_env.primitives import Demand

_SWEEPS = 8
_LOWEST_PU = 0.5


@dataclass(frozen=True)
class LinearFlow:
    """Each is exact at the plan `around`. Arrays end with the step; p is the power fed into buses.

    voltage = voltage_base + (voltage rise per kW)·p, flow = flow_base + PTDF·p,
    losses = loss_base + loss_slope·p.
    """

    around: Array
    voltage_base: Array
    flow_base: Array
    flow_limit: Array
    """The active power at which a line, with its reactive flow, reaches its rated current."""
    loss_base: Array
    loss_slope: Array


def load_injections(horizon: HorizonData) -> tuple[Array, Array]:
    """Active and reactive power that critical loads feed into each bus."""
    scenario = horizon.scenario
    network = horizon.scenario.network
    assert network is not None
    power = np.zeros((len(network.buses), len(horizon)), complex)
    for load in scenario.primitives_of(Demand).values():
        if load.node in scenario.zone_of(network.buses[0]).nodes:
            demand = (
                horizon.of(load.demand_kw) * horizon.kept_share(load) * (1 + 1j * load.kvar_per_kw)
            )
            power -= np.outer(network.shares(load.node), demand)
    return power.real, power.imag


def linearise(horizon: HorizonData, injections: Array | None) -> LinearFlow:
    """Around these injections by bus and step, or around the critical loads alone."""
    network = horizon.scenario.network
    assert network is not None
    loads, reactive = load_injections(horizon)
    active = loads if injections is None else injections
    power = active + 1j * reactive
    ptdf = network.ptdf
    source = network.rules.source_pu
    voltage = np.full(power.shape, source, complex)
    for _ in range(_SWEEPS):
        voltage = source + network.voltage_rise @ np.conj(power / voltage)
        voltage = np.where(abs(voltage - source) < 1 - _LOWEST_PU, voltage, _LOWEST_PU)
    current = ptdf @ np.conj(power / voltage)
    end_voltage = voltage[[network.buses.index(line.to) for line in network.lines.values()]]
    carried = end_voltage * np.conj(current)
    resistance = network.impedances.real[:, None]
    slope = ptdf.T @ (2 * resistance * carried.real / abs(end_voltage) ** 2)
    apparent_limit = network.ratings_kw[:, None] * abs(end_voltage)
    return LinearFlow(
        around=active,
        voltage_base=abs(voltage) - network.voltage_rise.real @ active,
        flow_base=carried.real - ptdf @ active,
        flow_limit=np.sqrt(np.maximum(apparent_limit**2 - carried.imag**2, 0)),
        loss_base=(resistance * abs(current) ** 2).sum(axis=0) - (slope * active).sum(axis=0),
        loss_slope=slope,
    )
