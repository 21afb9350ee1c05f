"""Power flow in the kernel: DC by distribution factors, AC by backward-forward sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mem_env.core.lanes import Lanes, Mask, Row, any_of, sqrt, where
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals
from mem_env.core.records import (
    ONE_SLOT,
    TOLERANCE,
    Parameters,
    Records,
    State,
    Tables,
    inlined,
    shared,
)
from mem_env.networks.topology import Network
from mem_env.primitives.base import Port


class NetworkParameters(Parameters):
    zone: int
    ptdf: int
    source_pu: float
    low_pu: float
    high_pu: float
    overload_cost: float
    voltage_cost: float
    is_ac: bool


class TapParameters(Parameters):
    """The share of a port's power that goes to one bus."""

    slot: int
    bus_slot: int
    share: float
    kvar_share: float


class BusParameters(Parameters):
    """For AC flow, a bus carries the line that feeds it."""

    slot: int
    parent_slot: int = 0
    line_slot: int = 0
    resistance: float = 0.0
    reactance: float = 0.0
    direction: float = 0.0


class LineParameters(Parameters):
    slot: int
    rating: float
    per_rating: float


class BusState(State):
    """Power fed in, the complex voltage, and the complex current on the line that feeds it."""

    p: Lanes = 0.0
    q: Lanes = 0.0
    v_re: Lanes = 0.0
    v_im: Lanes = 0.0
    i_re: Lanes = 0.0
    i_im: Lanes = 0.0
    voltage_pu: Lanes = 1.0


class LineState(State):
    flow_kw: Lanes = 0.0
    loss_kw: Lanes = 0.0
    current_kva: Lanes = 0.0
    loading: Lanes = 0.0


_bus_at = BusState.reader()
_line_at = LineState.reader()

MAX_SWEEPS = 100
CONVERGED_PU = 1e-11
# Reported where the flow has no solution. It lies under every voltage that a solution can have.
COLLAPSED_PU = 0.3


def compile_network(layout: Layout, network: Network, ports: Sequence[Port]) -> None:
    """`ports` are those at the network's nodes."""
    line_slots = {}
    for name, rating in zip(network.lines, network.ratings_kw, strict=True):
        reported = ["flow_kw", "loading", *(["loss_kw"] if network.is_ac else [])]
        line_slots[name] = layout.state(f"lines.{name}", LineState(), reported)
        layout.add(LineParameters(slot=line_slots[name], rating=rating, per_rating=1 / rating))
    impedances = dict(zip(network.lines, network.impedances, strict=True))
    bus_slots = []
    for bus, line in network.feeding_line.items():
        slot = layout.state(f"buses.{bus}", BusState(), ["voltage_pu"] if network.is_ac else [])
        bus_slots.append(slot)
        record = BusParameters(slot=slot)
        if line is not None and network.is_ac:
            record.parent_slot = bus_slots[network.parent(bus)]
            record.line_slot = line_slots[line]
            record.direction = 1 if network.lines[line].to == bus else -1
            record.resistance = impedances[line].real
            record.reactance = impedances[line].imag
        layout.add(record)
    for port in ports:
        shares = network.shares(port.node) * port.sign
        for index in np.flatnonzero(shares):
            tap = TapParameters(
                slot=layout.slots[port.entry],
                bus_slot=bus_slots[index],
                share=shares[index],
                kvar_share=shares[index] * port.kvar_per_kw,
            )
            layout.add(tap)
    rules = network.rules
    layout.add(
        NetworkParameters(
            zone=layout.zone(network.buses[0]),
            ptdf=0 if network.is_ac else layout.table(network.ptdf.T.ravel()),
            is_ac=network.is_ac,
            source_pu=rules.source_pu,
            low_pu=rules.voltage_pu[0],
            high_pu=rules.voltage_pu[1],
            overload_cost=rules.overload_cost,
            voltage_cost=rules.voltage_cost,
        )
    )


@inlined
def _gather_injections(taps: Records, buses: Records, row: Row) -> None:
    for bus in buses:
        state = _bus_at(row, bus.slot)
        state.p = state.q = 0.0
    for tap in taps:
        state = _bus_at(row, tap.bus_slot)
        state.p += tap.share * row[tap.slot]
        state.q += tap.kvar_share * row[tap.slot]


@inlined
def _dc_flow(
    network: NetworkParameters, buses: Records, lines: Records, tables: Tables, row: Row
) -> None:
    for line in lines:
        _line_at(row, line.slot).flow_kw = 0.0
    for index in range(1, len(buses)):
        injection = _bus_at(row, buses[index].slot).p
        if any_of(abs(injection) > 0):
            factors = tables[network.ptdf + index * len(lines) :]
            for number, line in enumerate(lines):
                _line_at(row, line.slot).flow_kw += factors[number] * injection
    for line in lines:
        state = _line_at(row, line.slot)
        state.current_kva = abs(state.flow_kw)


@inlined
def _set_voltages(buses: Records, row: Row, voltage: float, chosen: Mask) -> None:
    for bus in buses:
        state = _bus_at(row, bus.slot)
        state.v_re = where(chosen, voltage, state.v_re)
        state.v_im = where(chosen, 0.0, state.v_im)


@shared
def _sum_currents(buses: Records, row: Row) -> None:
    """The backward sweep: each bus gets the current on the line that feeds it."""
    for bus in buses:
        state = _bus_at(row, bus.slot)
        per_square = 1 / (state.v_re * state.v_re + state.v_im * state.v_im)
        state.i_re = -(state.p * state.v_re + state.q * state.v_im) * per_square
        state.i_im = (state.q * state.v_re - state.p * state.v_im) * per_square
    for index in range(len(buses) - 1, 0, -1):
        state = _bus_at(row, buses[index].slot)
        parent = _bus_at(row, buses[index].parent_slot)
        parent.i_re += state.i_re
        parent.i_im += state.i_im


@inlined
def _drop_voltages(buses: Records, row: Row, unsettled: Mask) -> Lanes:
    """The forward sweep. Returns how far the voltages moved in all."""
    moved = 0.0
    for bus in buses[1:]:
        state = _bus_at(row, bus.slot)
        parent = _bus_at(row, bus.parent_slot)
        v_re = parent.v_re - bus.resistance * state.i_re + bus.reactance * state.i_im
        v_im = parent.v_im - bus.resistance * state.i_im - bus.reactance * state.i_re
        moved += abs(v_re - state.v_re) + abs(v_im - state.v_im)
        state.v_re = where(unsettled, v_re, state.v_re)
        state.v_im = where(unsettled, v_im, state.v_im)
    return moved


@inlined
def _ac_flow(network: NetworkParameters, buses: Records, row: Row) -> Lanes:
    """Returns the losses."""
    unsettled = row[ONE_SLOT] > 0
    sweeps = 0
    _set_voltages(buses, row, network.source_pu, unsettled)
    while any_of(unsettled) and sweeps < MAX_SWEEPS:
        _sum_currents(buses, row)
        unsettled &= ~(_drop_voltages(buses, row, unsettled) < CONVERGED_PU * len(buses))
        sweeps += 1
    totals(row).flow_failed = unsettled
    _set_voltages(buses, row, COLLAPSED_PU, unsettled)
    _sum_currents(buses, row)
    losses = 0.0
    for bus in buses[1:]:
        state = _bus_at(row, bus.slot)
        line = _line_at(row, bus.line_slot)
        square = state.i_re * state.i_re + state.i_im * state.i_im
        arriving = state.v_re * state.i_re + state.v_im * state.i_im
        line.loss_kw = bus.resistance * square
        line.current_kva = sqrt(square)
        line.flow_kw = arriving + line.loss_kw if bus.direction > 0 else -arriving
        state.voltage_pu = sqrt(state.v_re * state.v_re + state.v_im * state.v_im)
        losses += line.loss_kw
    _bus_at(row, buses[0].slot).voltage_pu = network.source_pu
    return losses


@inlined
def solve_network(network: NetworkParameters, plant: Any, row: Row, step_h: float) -> None:
    """Find the flows, price violations, and take the losses from the zone."""
    total = totals(row)
    violation_pu = 0.0
    _gather_injections(plant.taps, plant.buses, row)
    if network.is_ac:
        losses = _ac_flow(network, plant.buses, row)
        row[network.zone] -= losses
        total.losses_kwh = losses * step_h
        for bus in plant.buses:
            voltage = _bus_at(row, bus.slot).voltage_pu
            violation_pu = max(
                violation_pu, max(network.low_pu - voltage, voltage - network.high_pu)
            )
    else:
        _dc_flow(network, plant.buses, plant.lines, plant.tables, row)
    overload_kw = 0.0
    worst = 0.0
    for line in plant.lines:
        state = _line_at(row, line.slot)
        state.loading = state.current_kva * line.per_rating
        overload_kw += max(state.current_kva - line.rating, 0.0)
        worst = max(worst, state.loading)
    total.overload_kwh = overload_kw * step_h
    total.voltage_violation_pu_h = violation_pu * step_h
    total.network_violation = (worst > 1 + TOLERANCE) | (violation_pu > TOLERANCE)
    total.network = (
        network.overload_cost * total.overload_kwh
        + network.voltage_cost * total.voltage_violation_pu_h
    )
