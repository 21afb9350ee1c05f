"""What is left over in a zone goes to its balancers in order, then to unserved or waste."""

import math

from mem_env.core.lanes import Row, any_of, where
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals, zone_at
from mem_env.core.records import ROUNDING, TOLERANCE, Parameters, inlined
from mem_env.primitives.conversion import ConverterParameters, adjust_converter
from mem_env.primitives.grid_exchange import GridParameters, adjust_grid
from mem_env.primitives.source import SourceParameters, adjust_source
from mem_env.primitives.storing import StorageParameters, adjust_storage
from mem_env.scenario.model import Scenario
from mem_env.scenario.true_series import TrueSeries
from mem_env.scenario.zones import Zone
from mem_env.simulation.plant import Plant
from mem_env.simulation.sizes import largest_sensible_spans, setpoint_spans

_KINDS = (GridParameters, StorageParameters, SourceParameters, ConverterParameters)
_GRID, _STORAGE, _SOURCE, _CONVERTER = range(len(_KINDS))
# Float arithmetic leaves about this share of a zone's size behind.
_DUST = 1e-13
# Balancers that feed each other, such as a CHP unit and a heat pump, converge round by round.
_MOST_ROUNDS = 100


class ZoneParameters(Parameters):
    slot: int
    unserved_cost: float
    waste_cost: float


class BalancerParameters(Parameters):
    kind: int
    index: int
    """Its place among the records of its kind."""
    zone: int
    dust: float
    """A smaller surplus or lack counts as none."""
    reach: float
    """A larger one is not its to take up."""
    noticeable: float
    """A lack of less than this starts no unit, so that rounded actions do not start a boiler."""


def compile_zones(layout: Layout, truth: TrueSeries) -> None:
    scenario = truth.scenario
    spans = setpoint_spans(scenario)
    largest = largest_sensible_spans(truth)
    for zone in scenario.zones_in_balancing_order:
        slot = layout.zone(zone.name)
        layout.add(
            ZoneParameters(slot=slot, unserved_cost=zone.unserved_cost, waste_cost=zone.waste_cost)
        )
        widest = max(spans[zone].values(), default=1.0)
        size = min(widest, largest[zone])
        if zone.grid:
            own = [span for name, span in spans[zone].items() if name != zone.grid]
            layout.record_of(zone.grid).noticeable = TOLERANCE * min(max(own, default=1.0), size)
        order = [(name, math.inf) for name, _ in zone.balancers]
        oversized = [name for name, span in spans[zone].items() if span > size]
        # A set-point with two directions rests at the action 0, near which a float is fine-grained.
        if coarse := [name for name in oversized if scenario.primitives[name].actions()[0].middle]:
            order = _with_trimming(scenario, zone, order, coarse, ROUNDING * widest)
        for name in oversized:
            if hasattr(record := layout.record_of(name), "span"):
                record.span = min(record.span, size)
        for name, reach in order:
            kind, index = layout.owned[name]
            balancer = BalancerParameters(
                kind=_KINDS.index(kind),
                index=index,
                zone=slot,
                dust=_DUST * size,
                reach=reach,
                noticeable=TOLERANCE * size if math.isinf(reach) else math.inf,
            )
            layout.add(balancer)


def _with_trimming(
    scenario: Scenario,
    zone: Zone,
    listed: list[tuple[str, float]],
    oversized: list[str],
    rounding_kw: float,
) -> list[tuple[str, float]]:
    """A float32 action cannot ask a 1 GW boiler for 4.3 kW. So where a zone has such a set-point,
    what is within its rounding goes first to the oversized devices, and last to any other."""
    able = [name for name, each in scenario.primitives.items() if each.balances() in zone.nodes]
    first = [(name, rounding_kw) for name in able if name in oversized]
    return [*first, *listed, *((name, rounding_kw) for name in able if name not in oversized)]


@inlined
def balance(plant: Plant, row: Row) -> None:
    """A converter moves other zones too, or overshoots as it starts, so rounds go on while one
    moves. Further rounds change nothing in a lane that has settled."""
    for _ in range(_MOST_ROUNDS):
        converted = False
        for balancer in plant.balancers:
            size = abs(row[balancer.zone])
            is_off = (size > balancer.dust) & (size <= balancer.reach)
            if not any_of(is_off):
                continue
            surplus = where(is_off, row[balancer.zone], 0.0)
            if balancer.kind == _CONVERTER:
                unit = plant.converters[balancer.index]
                before = row[balancer.zone]
                adjust_converter(unit, row, plant.tables, surplus, balancer.noticeable)
                converted |= any_of(abs(row[balancer.zone] - before) > 0)
            elif balancer.kind == _STORAGE:
                adjust_storage(plant.storages[balancer.index], row, surplus)
            elif balancer.kind == _GRID:
                adjust_grid(plant.grids[balancer.index], row, surplus)
            else:
                adjust_source(plant.sources[balancer.index], row, surplus)
        if not converted:
            return


@inlined
def settle_zone(zone: ZoneParameters, row: Row, step_h: float) -> None:
    state = zone_at(row, zone.slot)
    total = totals(row)
    state.unserved_kw = max(0.0, -state.surplus_kw)
    state.waste_kw = max(0.0, state.surplus_kw)
    state.surplus_kw = state.upward_flexibility_kw = state.downward_flexibility_kw = 0.0
    total.unserved_kwh += state.unserved_kw * step_h
    total.waste_kwh += state.waste_kw * step_h
    total.unserved += state.unserved_kw * step_h * zone.unserved_cost
    total.waste += state.waste_kw * step_h * zone.waste_cost
