"""The slots that every environment has: its clock, its zones, and the totals of the last step."""

from mem_env.core.lanes import Lanes, Row
from mem_env.core.records import FIRST_FREE_SLOT, State, inlined

DAY_H = 24.0
WEEK_H = 168.0


class Clock(State):
    step: Lanes = 0.0
    steps_beyond: Lanes = 0.0
    """In a simulation on forecasts, how far the real episode goes on after its end."""
    step_of_day: Lanes = 0.0
    day_of_week: Lanes = 0.0
    day_sin: Lanes = 0.0
    day_cos: Lanes = 0.0
    weekend: Lanes = 0.0
    last_week_h: Lanes = 0.0
    """The hours left of the episode, up to a week, as `last_day_h` is up to a day."""
    last_day_h: Lanes = 0.0


class CostItems(State):
    """They sum to the step's cost."""

    energy: Lanes = 0.0
    fees: Lanes = 0.0
    imbalance: Lanes = 0.0
    reserve: Lanes = 0.0
    demand_response: Lanes = 0.0
    fuel: Lanes = 0.0
    operation: Lanes = 0.0
    stored_energy: Lanes = 0.0
    lost_utility: Lanes = 0.0
    discomfort: Lanes = 0.0
    unserved: Lanes = 0.0
    waste: Lanes = 0.0
    reserve_penalty: Lanes = 0.0
    network: Lanes = 0.0
    cover: Lanes = 0.0
    peak: Lanes = 0.0
    soft_limit: Lanes = 0.0
    unmet: Lanes = 0.0
    other: Lanes = 0.0
    co2: Lanes = 0.0
    fixed_charge: Lanes = 0.0
    demand_charge: Lanes = 0.0
    ageing: Lanes = 0.0


class Totals(CostItems):
    """The cost items, and after them the measures."""

    co2_kg: Lanes = 0.0
    discomfort_c_h: Lanes = 0.0
    unserved_kwh: Lanes = 0.0
    waste_kwh: Lanes = 0.0
    curtailed_kwh: Lanes = 0.0
    imbalance_kwh: Lanes = 0.0
    called_kwh: Lanes = 0.0
    delivered_kwh: Lanes = 0.0
    losses_kwh: Lanes = 0.0
    overload_kwh: Lanes = 0.0
    voltage_violation_pu_h: Lanes = 0.0
    network_violation: Lanes = 0.0
    flow_failed: Lanes = 0.0
    projection: Lanes = 0.0
    cars_asked_kwh: Lanes = 0.0
    cars_unmet_kwh: Lanes = 0.0
    outage_h: Lanes = 0.0
    survived_h: Lanes = 0.0
    capacity_lost_kwh: Lanes = 0.0


class ZoneState(State):
    """Nodes that are joined by lines balance as one zone."""

    surplus_kw: Lanes = 0.0
    """Supply minus demand so far. It comes first, so that its slot is the zone's."""
    upward_flexibility_kw: Lanes = 0.0
    """How much more the zone could take for the length of a reserve call."""
    downward_flexibility_kw: Lanes = 0.0
    """How much less it could do with."""
    unserved_kw: Lanes = 0.0
    waste_kw: Lanes = 0.0
    is_islanded: Lanes = 0.0
    """Its grid is out in this step."""


COST_ITEMS = CostItems.names
MEASURES = Totals.names[len(COST_ITEMS) :]
# The items that price a failure, as opposed to running the site.
PENALTY_ITEMS = (
    "discomfort",
    "unserved",
    "waste",
    "reserve_penalty",
    "network",
    "cover",
    "soft_limit",
    "unmet",
)

CLOCK_SLOT = FIRST_FREE_SLOT
TOTALS_SLOT = CLOCK_SLOT + len(Clock.names)
COSTS_END = TOTALS_SLOT + len(COST_ITEMS)
TOTALS_END = TOTALS_SLOT + len(Totals.names)

_clock_at = Clock.reader()
_totals_at = Totals.reader()
zone_at = ZoneState.reader()


@inlined
def clock(row: Row) -> Clock:
    return _clock_at(row, CLOCK_SLOT)


@inlined
def totals(row: Row) -> Totals:
    return _totals_at(row, TOTALS_SLOT)
