"""From a view to set-points by the merit order."""

from typing import Any

import numpy as np

from mem_controllers.forecast_errors import zone_deviations
from mem_controllers.grid_setpoints import grid_setpoints
from mem_controllers.rule_based.ageing import Wear
from mem_controllers.rule_based.appliances import offer_appliances
from mem_controllers.rule_based.dispatch import dispatch, load_rules
from mem_controllers.rule_based.limits import add_cost_term, add_cover, add_operating_reserve
from mem_controllers.rule_based.network import NetworkLimits
from mem_controllers.rule_based.offers import OFFERS, converter_setpoints, offer_converter
from mem_controllers.rule_based.outages import add_outage_risk
from mem_controllers.rule_based.outlook import Outlook, Values
from mem_controllers.rule_based.peak_shaving import add_peak_cost
from mem_controllers.rule_based.pieces import fixed_fields
from mem_controllers.rule_based.reserve import hold_reserve
from mem_controllers.rule_based.sheet import Sheet
from mem_controllers.rule_based.trade import offer_event, offer_grid, prices_co2_of
from mem_env import Scenario, View
from mem_env.primitives import (
    Ageing,
    Converter,
    CostTerm,
    DeferrableLoad,
    GridExchange,
    PeakCost,
    Storage,
)


class MeritOrderRule:
    """Keeps what never changes about a site.

    Args:
        scenario: The site.
    """

    def __init__(self, scenario: Scenario) -> None:
        load_rules()
        self.scenario = scenario
        self._converters = scenario.primitives_of(Converter)
        self._has_appliances = bool(scenario.primitives_of(DeferrableLoad))
        self._fixed, self._pieces = fixed_fields(scenario)
        self._network = NetworkLimits(scenario)

    def setpoints(self, view: View, is_bound: bool, steps_left: Any) -> dict[str, Values]:
        """Each with one value for each environment."""
        sheet = Sheet(Outlook(view, steps_left))
        readers = [
            OFFERS[type(each)](sheet, each)
            for each in self.scenario.primitives.values()
            if type(each) in OFFERS
        ]
        starts = offer_appliances(sheet) if self._has_appliances else {}
        for name, unit in self._converters.items():
            offer_converter(sheet, unit, self._fixed[name])
        self._add_grids_and_limits(sheet, is_bound)
        wears = [Wear(sheet, term) for term in self.scenario.primitives_of(Ageing).values()]
        rows = self._network.rows(sheet)
        result = dispatch(sheet.packed(self._pieces, self._network.effects, rows))
        if sum(each.reprice_unless_discharging(result.flows) for each in wears):
            result = dispatch(sheet.packed(self._pieces, self._network.effects, rows))
        flows = result.flows.T

        def planned(name: str) -> Values:
            values = sum(weight * flows[flow] for flow, weight in sheet.named[name].items())
            return np.reshape(values, np.shape(view.steps_left))

        setpoints = grid_setpoints(view, planned) | starts
        for read in readers:
            setpoints |= read(flows)
        for unit, state in zip(self._converters.values(), result.states.T, strict=True):
            setpoints |= converter_setpoints(unit, state, self._pieces)
        return setpoints

    def _add_grids_and_limits(self, sheet: Sheet, is_bound: bool) -> None:
        scenario = self.scenario
        deviations = zone_deviations(scenario, sheet.at)
        grids = scenario.primitives_of(GridExchange).values()
        for grid in grids:
            offer_grid(sheet, grid, is_bound, deviations.get(scenario.zone_of(grid.node).name, 0.0))
            add_outage_risk(sheet, grid)
        for term in scenario.primitives.values():
            if isinstance(term, PeakCost):
                add_peak_cost(sheet, term, deviations)
            elif isinstance(term, CostTerm) and not any(prices_co2_of(x, term) for x in grids):
                add_cost_term(sheet, term)
        for store in scenario.primitives_of(Storage).values():
            if store.cover:
                add_cover(sheet, store, deviations.get(scenario.zone_of(store.node).name, 0.0))
        for zone in scenario.zones:
            if zone.name in deviations:
                add_operating_reserve(sheet, zone, deviations[zone.name])
        if scenario.reserve:
            hold_reserve(sheet, is_bound)
        if scenario.demand_response:
            offer_event(sheet)
