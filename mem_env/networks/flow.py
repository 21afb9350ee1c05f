"""Power flow in the kernel: DC by distribution factors, AC by backward-forward sweep."""

import math

import numpy as np

from mem_env.core.lanes import Lanes, Mask, Row, any_of, sqrt, where
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals
from mem_env.core.records import (
    ONE_SLOT,
    TOLERANCE,
    Record,
    Records,
    State,
    Tables,
    inlined,
    parameters,
    shared,
)
from mem_env.networks.topology import Network

NETWORK = parameters("source_pu low_pu high_pu overload_cost voltage_cost", "zone ptdf", "is_ac")
TAP = parameters("share kvar_share", "slot bus_slot")
# For AC flow, a bus carries the line that feeds it.
BUS = parameters("resistance reactance direction", "slot parent_slot line_slot")
LINE = parameters("rating per_rating", "slot")
BUS_STATE = State("p q v_re v_im i_re i_im voltage_pu")
LINE_STATE = State("flow_kw loss_kw current_kva loading")
_bus_at, _line_at = BUS_STATE.at, LINE_STATE.at

MAX_SWEEPS = 100
CONVERGED_PU = 1e-11
# Reported where the flow has no solution. It lies under every voltage that a solution can have.
COLLAPSED_PU = 0.3


def compile_network(layout: Layout, network: Network) -> None:
    rules, is_ac = network.rules, network.is_ac
    line_slots, bus_slots = {}, []
    for name, rating in zip(network.lines, network.ratings_kw, strict=True):
        report = "flow_kw loading" + " loss_kw" * is_ac
        line_slots[name] = layout.state(f"lines.{name}", LINE_STATE, report)
        layout.add(LINE, slot=line_slots[name], rating=rating, per_rating=1 / rating)
        if math.isfinite(rating):
            layout.observe(f"lines.{name}.loading", "1", 0, 1)
    impedances = dict(zip(network.lines, network.impedances, strict=True))
    for bus, line in network.feeding_line.items():
        slot = layout.state(f"buses.{bus}", BUS_STATE, "voltage_pu" * is_ac, voltage_pu=1.0)
        bus_slots.append(slot)
        if line is None or not is_ac:
            layout.add(BUS, slot=slot)
            continue
        layout.add(
            BUS,
            slot=slot,
            parent_slot=bus_slots[network.parent(bus)],
            line_slot=line_slots[line],
            direction=1 if network.lines[line].to == bus else -1,
            resistance=impedances[line].real,
            reactance=impedances[line].imag,
        )
        layout.observe(f"buses.{bus}.voltage_pu", "p.u.", *rules.voltage_pu)
    nodes = layout.scenario.zone_of(network.buses[0]).nodes
    for port in (port for port in layout.ports if port.node in nodes):
        shares = network.shares(port.node) * port.sign
        for index in np.flatnonzero(shares):
            share, kvar = shares[index], shares[index] * port.kvar_per_kw
            layout.add(TAP, slot=port.slot, bus_slot=bus_slots[index], share=share, kvar_share=kvar)
    layout.add(
        NETWORK,
        zone=layout.zone(network.buses[0]),
        ptdf=0 if is_ac else layout.table(network.ptdf.T.ravel()),
        is_ac=is_ac,
        source_pu=rules.source_pu,
        low_pu=rules.voltage_pu[0],
        high_pu=rules.voltage_pu[1],
        overload_cost=rules.overload_cost,
        voltage_cost=rules.voltage_cost,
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
def _dc_flow(network: Record, buses: Records, lines: Records, tables: Tables, row: Row) -> None:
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
        state.v_re, state.v_im = where(chosen, voltage, state.v_re), where(chosen, 0.0, state.v_im)


@shared
def _sum_currents(buses: Records, row: Row) -> None:
    """The backward sweep: each bus gets the current on the line that feeds it."""
    for bus in buses:
        state = _bus_at(row, bus.slot)
        per_square = 1 / (state.v_re * state.v_re + state.v_im * state.v_im)
        state.i_re = -(state.p * state.v_re + state.q * state.v_im) * per_square
        state.i_im = (state.q * state.v_re - state.p * state.v_im) * per_square
    for index in range(len(buses) - 1, 0, -1):
        state, parent = _bus_at(row, buses[index].slot), _bus_at(row, buses[index].parent_slot)
        parent.i_re += state.i_re
        parent.i_im += state.i_im


@inlined
def _drop_voltages(buses: Records, row: Row, unsettled: Mask) -> Lanes:
    """The forward sweep. Returns how far the voltages moved in all."""
    moved = 0.0
    for bus in buses[1:]:
        state, parent = _bus_at(row, bus.slot), _bus_at(row, bus.parent_slot)
        v_re = parent.v_re - bus.resistance * state.i_re + bus.reactance * state.i_im
        v_im = parent.v_im - bus.resistance * state.i_im - bus.reactance * state.i_re
        moved += abs(v_re - state.v_re) + abs(v_im - state.v_im)
        state.v_re = where(unsettled, v_re, state.v_re)
        state.v_im = where(unsettled, v_im, state.v_im)
    return moved


@inlined
def _ac_flow(network: Record, buses: Records, row: Row) -> Lanes:
    """Returns the losses."""
    unsettled, sweeps = row[ONE_SLOT] > 0, 0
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
        state, line = _bus_at(row, bus.slot), _line_at(row, bus.line_slot)
        square = state.i_re * state.i_re + state.i_im * state.i_im
        arriving = state.v_re * state.i_re + state.v_im * state.i_im
        line.loss_kw, line.current_kva = bus.resistance * square, sqrt(square)
        line.flow_kw = arriving + line.loss_kw if bus.direction > 0 else -arriving
        state.voltage_pu = sqrt(state.v_re * state.v_re + state.v_im * state.v_im)
        losses += line.loss_kw
    _bus_at(row, buses[0].slot).voltage_pu = network.source_pu
    return losses


@inlined
def solve_network(network: Record, plant: Record, row: Row, step_h: float) -> None:
    """Find the flows, price violations, and take the losses from the zone."""
    total, violation_pu = totals(row), 0.0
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
    overload_kw, worst = 0.0, 0.0
    for line in plant.lines:
        state = _line_at(row, line.slot)
        state.loading = state.current_kva * line.per_rating
        overload_kw += max(state.current_kva - line.rating, 0.0)
        worst = max(worst, state.loading)
    total.overload_kwh, total.voltage_violation_pu_h = overload_kw * step_h, violation_pu * step_h
    total.network_violation = (worst > 1 + TOLERANCE) | (violation_pu > TOLERANCE)
    total.network = (
        network.overload_cost * total.overload_kwh
        + network.voltage_cost * total.voltage_violation_pu_h
    )
