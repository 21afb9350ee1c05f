"""Markets at the grid connection. Each file holds a market's keys and its settlement."""

from mem_env.core.fields import Table
from mem_env.core.names import DeviceName
from mem_env.markets.day_ahead import DayAhead
from mem_env.markets.demand_response import DemandResponse
from mem_env.markets.reserve import Reserve


class Market(Table):
    """The markets that the site takes part in."""

    grid: DeviceName
    """The grid device that is metered. Its price is the day-ahead price."""
    day_ahead: DayAhead | None = None
    """Nominations for the next day, and imbalance settlement."""
    reserve: Reserve | None = None
    """Capacity sold for lowering the import on call. Needs `day_ahead`."""
    demand_response: DemandResponse | None = None
    """Payments for shedding flexible demand when prices are high."""
