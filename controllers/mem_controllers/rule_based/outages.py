"""Energy that stores keep back for the risk of a random outage."""

import numpy as np

from mem_controllers.outage_risk import (
    DURATIONS,
    backup_stores,
    chance_of_outage,
    critical_kw,
    needed_kwh,
)
from mem_controllers.rule_based.sheet import Sheet
from mem_env.primitives import GridExchange


def add_outage_risk(sheet: Sheet, grid: GridExchange) -> None:
    """Each kWh that an outage would lack costs the unserved cost, times the chance of that."""
    at = sheet.at
    scenario = sheet.scenario
    if grid.outage is None or not (stores := backup_stores(scenario, grid)):
        return
    critical = critical_kw(scenario, grid, lambda signal: np.atleast_2d(at.view.expected(signal)))
    leads = critical.shape[1]
    critical = critical * (np.arange(leads) < at.steps_left)
    chances = chance_of_outage(scenario, grid.outage, at.state(f"{grid.name}.available"), leads)
    price = scenario.zone_of(grid.node).unserved_cost * at.means(chances) / scenario.step_h
    stock = sheet.weights_of({f"{x.name}.energy_kwh": x.discharge_efficiency for x in stores})
    unusable = sum(x.min_kwh.least * x.discharge_efficiency for x in stores)
    for chance, length in DURATIONS:
        needed = needed_kwh(scenario, critical, length * grid.outage.mean_duration_h)
        at_ends = np.take_along_axis(needed, at.edges[:, 1:] - 1, axis=1)
        sheet.add_limit(stock, chance * price, low=unusable + at_ends)
