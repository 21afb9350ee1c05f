"""The slots that every environment has: its clock, and the totals of the last step."""

from mem_env.core.lanes import Row
from mem_env.core.records import FIRST_FREE_SLOT, Record, State, inlined

COST_ITEMS = (
    "energy",
    "fees",
    "imbalance",
    "reserve",
    "demand_response",
    "fuel",
    "operation",
    "stored_energy",
    "lost_utility",
    "discomfort",
    "unserved",
    "waste",
    "reserve_penalty",
    "network",
    "cover",
)
# The items that price a failure, as opposed to running the site.
PENALTY_ITEMS = ("discomfort", "unserved", "waste", "reserve_penalty", "network", "cover")
MEASURES = (
    "co2_kg",
    "discomfort_c_h",
    "unserved_kwh",
    "waste_kwh",
    "curtailed_kwh",
    "imbalance_kwh",
    "called_kwh",
    "delivered_kwh",
    "losses_kwh",
    "overload_kwh",
    "voltage_violation_pu_h",
    "network_violation",
    "flow_failed",
    "projection",
)

CLOCK = State("step step_of_day day_of_week day_sin day_cos weekend")
TOTALS = State(" ".join(COST_ITEMS + MEASURES))
CLOCK_SLOT = FIRST_FREE_SLOT
TOTALS_SLOT = CLOCK_SLOT + len(CLOCK.fields)
COSTS_END = TOTALS_SLOT + len(COST_ITEMS)
TOTALS_END = TOTALS_SLOT + len(TOTALS.fields)

# Nodes joined by lines balance as one zone. `surplus_kw` is supply minus demand so far;
# the rooms say how much more, or less, the zone could take for the length of a reserve call.
ZONE = State("surplus_kw room_up_kw room_down_kw unserved_kw waste_kw")

_clock_at, _totals_at, zone_at = CLOCK.at, TOTALS.at, ZONE.at


@inlined
def clock(row: Row) -> Record:
    return _clock_at(row, CLOCK_SLOT)


@inlined
def totals(row: Row) -> Record:
    return _totals_at(row, TOTALS_SLOT)
