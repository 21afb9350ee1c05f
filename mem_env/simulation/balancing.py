"""What is left over in a zone goes to its balancers in order, then to unserved or waste."""

from mem_env.components.conversion import CONVERTER, adjust_converter
from mem_env.components.grid import GRID, adjust_grid
from mem_env.components.renewable import RENEWABLE, adjust_renewable
from mem_env.components.storage import STORAGE, adjust_storage
from mem_env.core.lanes import Row, any_of, where
from mem_env.core.layout import Layout
from mem_env.core.ledger import totals, zone_at
from mem_env.core.records import TOLERANCE, Record, inlined, parameters

ZONE = parameters("unserved_cost waste_cost", "slot")
BALANCER = parameters("noticeable", "kind index zone")
_KINDS = (GRID, STORAGE, RENEWABLE, CONVERTER)
_GRID, _STORAGE, _RENEWABLE, _CONVERTER = range(len(_KINDS))
# Float arithmetic leaves about this share of a zone's size behind.
_DUST = 1e-13
# Balancers that feed each other, such as a CHP unit and a heat pump, converge round by round.
_MOST_ROUNDS = 100


def compile_zones(layout: Layout) -> None:
    for zone in layout.scenario.zones_in_balancing_order:
        slot = layout.zone(zone.name)
        layout.add(ZONE, slot=slot, unserved_cost=zone.unserved_cost, waste_cost=zone.waste_cost)
        devices = {port.device for port in layout.ports if port.node in zone.nodes}
        spans = [
            entry.high - entry.low
            for entry in layout.actions
            if entry.unit == "kW" and entry.name.partition(".")[0] in devices
        ]
        for balancer in zone.balancers:
            kind, index = layout.adjustable[balancer]
            # Rounded actions must not start a boiler.
            noticeable = TOLERANCE * max(spans, default=1.0)
            layout.add(
                BALANCER, kind=_KINDS.index(kind), index=index, zone=slot, noticeable=noticeable
            )


@inlined
def balance(plant: Record, row: Row) -> None:
    """A converter moves other zones too, or overshoots as it starts, so rounds go on while one
    moves. Further rounds change nothing in a lane that has settled."""
    for _ in range(_MOST_ROUNDS):
        converted = False
        for balancer in plant.balancers:
            is_off = abs(row[balancer.zone]) > balancer.noticeable * (_DUST / TOLERANCE)
            if not any_of(is_off):
                continue
            surplus = where(is_off, row[balancer.zone], 0.0)
            if balancer.kind == _CONVERTER:
                unit, before = plant.converters[balancer.index], row[balancer.zone]
                adjust_converter(unit, row, plant.tables, surplus, balancer.noticeable)
                converted |= any_of(abs(row[balancer.zone] - before) > 0)
            elif balancer.kind == _STORAGE:
                adjust_storage(plant.storages[balancer.index], row, surplus)
            elif balancer.kind == _GRID:
                adjust_grid(plant.grids[balancer.index], row, surplus)
            else:
                adjust_renewable(plant.renewables[balancer.index], row, surplus)
        if not converted:
            return


@inlined
def settle_zone(zone: Record, row: Row, step_h: float) -> None:
    state, total = zone_at(row, zone.slot), totals(row)
    state.unserved_kw, state.waste_kw = max(0.0, -state.surplus_kw), max(0.0, state.surplus_kw)
    state.surplus_kw = state.room_up_kw = state.room_down_kw = 0.0
    total.unserved_kwh += state.unserved_kw * step_h
    total.waste_kwh += state.waste_kw * step_h
    total.unserved += state.unserved_kw * step_h * zone.unserved_cost
    total.waste += state.waste_kw * step_h * zone.waste_cost
