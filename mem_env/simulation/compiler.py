"""A scenario as the flat arrays that the kernel reads."""

from __future__ import annotations

import math
from datetime import timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mem_env.components.building import BUILDING
from mem_env.components.conversion import CONVERTER
from mem_env.components.converter import Converter
from mem_env.components.cover import COVER, TERM, compile_covers
from mem_env.components.curtailable import CURTAILABLE
from mem_env.components.grid import GRID
from mem_env.components.load import LOAD
from mem_env.components.renewable import RENEWABLE
from mem_env.components.shiftable import SHIFTABLE
from mem_env.components.storage import STORAGE
from mem_env.core.layout import ACTION, OBSERVED_SLOT, Layout, ObservationEntry, record_array
from mem_env.core.records import Records, Tables, parameters
from mem_env.markets.baseline import SUPPLIER, compile_suppliers
from mem_env.markets.day_ahead import DAY_AHEAD
from mem_env.markets.demand_response import DEMAND_RESPONSE, EVENT_SERIES, NOTICE_H
from mem_env.markets.headroom import BOILER, PROVIDER, compile_headroom
from mem_env.markets.reserve import RESERVE
from mem_env.networks.flow import BUS, LINE, NETWORK, TAP, compile_network
from mem_env.simulation import draws
from mem_env.simulation.balancing import BALANCER, ZONE, compile_zones
from mem_env.simulation.forecasts import FORECAST

if TYPE_CHECKING:
    from mem_env.scenario.model import Scenario
    from mem_env.simulation.timeline import Timeline

RULES = parameters(
    "step_h publish_step first_step_of_week",
    "steps_per_day episode_steps series_slot metered_zone clock_table call_channel first_outage",
)
OBSERVED_FORECAST = parameters("centre factor", "column lead")


class Plant(NamedTuple):
    rules: Records
    initial: Tables
    tables: Tables
    forecasts: Records
    baseline_forecasts: Records
    observed_forecasts: Records
    observed_slots: Records
    channels: Records
    actions: Records
    loads: Records
    curtailables: Records
    shiftables: Records
    renewables: Records
    buildings: Records
    storages: Records
    converters: Records
    grids: Records
    covers: Records
    cover_terms: Records
    zones: Records
    balancers: Records
    networks: Records
    buses: Records
    lines: Records
    taps: Records
    day_ahead: Records
    suppliers: Records
    reserve: Records
    boilers: Records
    providers: Records
    demand_response: Records


_LAID_OUT = {
    "rules": RULES,
    "observed_slots": OBSERVED_SLOT,
    "channels": draws.CHANNEL,
    "actions": ACTION,
    "loads": LOAD,
    "curtailables": CURTAILABLE,
    "shiftables": SHIFTABLE,
    "renewables": RENEWABLE,
    "buildings": BUILDING,
    "storages": STORAGE,
    "converters": CONVERTER,
    "grids": GRID,
    "covers": COVER,
    "cover_terms": TERM,
    "zones": ZONE,
    "balancers": BALANCER,
    "networks": NETWORK,
    "buses": BUS,
    "lines": LINE,
    "taps": TAP,
    "day_ahead": DAY_AHEAD,
    "suppliers": SUPPLIER,
    "reserve": RESERVE,
    "boilers": BOILER,
    "providers": PROVIDER,
    "demand_response": DEMAND_RESPONSE,
}


def lay_out(scenario: Scenario) -> Layout:
    """Compile all that does not depend on the values of the series."""
    layout = Layout(scenario)
    layout.observe("clock.day_sin", "1", -1, 1)
    layout.observe("clock.day_cos", "1", -1, 1)
    layout.observe("clock.weekend", "1", 0, 1)
    # A tank needs the slots of the building it stands in.
    for name, device in sorted(scenario.devices.items(), key=lambda item: item[1].type == "tank"):
        device.compile(name, layout)
    compile_covers(layout)
    compile_zones(layout)
    if scenario.network:
        compile_network(layout, scenario.network)
    if scenario.day_ahead:
        scenario.day_ahead.compile(layout)
        compile_suppliers(layout)
    if scenario.reserve:
        scenario.reserve.compile(layout)
        compile_headroom(layout)
    if scenario.demand_response:
        scenario.demand_response.compile(layout)
    _add_forecasts(layout)
    angles = 2 * np.pi * np.arange(scenario.steps_per_day) / scenario.steps_per_day
    market = scenario.day_ahead
    layout.add(
        RULES,
        step_h=scenario.step_h,
        steps_per_day=scenario.steps_per_day,
        episode_steps=scenario.episode_steps,
        publish_step=scenario.steps_in(market.publish_hour) if market else 0,
        series_slot=layout.series_slot,
        metered_zone=layout.zone(scenario.market_zone.name) if scenario.market_zone else 0,
        clock_table=layout.table(np.column_stack([np.sin(angles), np.cos(angles)]).ravel()),
        **_add_events(layout),
    )
    return layout


def _add_forecasts(layout: Layout) -> None:
    scenario = layout.scenario
    leads = np.arange(scenario.forecast_steps)
    for column, name in enumerate(scenario.series_names):
        fields: dict[str, Any] = {"column": column, "source": column, "reach": len(leads)}
        fields["is_hidden"] = name in scenario.hidden_series
        if name == EVENT_SERIES:
            fields["reach"] = scenario.steps_in(NOTICE_H)
        if (model := scenario.forecasts.get(name)) is None:
            layout.add(FORECAST, is_exact=True, **fields)
            continue
        if model.is_noisy:
            keep = math.exp(-scenario.step_h / model.correlation_h)
            shock = math.sqrt(1 - keep**2)
            fields["fade"] = layout.table(keep ** (leads + 1))
            fields["channel"] = layout.add(
                draws.CHANNEL, kind=draws.ERROR, salt=draws.salt(name), first=keep, second=shock
            )
        if model.series:
            fields["source"] = scenario.series_names.index(model.series)
        layout.add(
            FORECAST,
            relative=model.relative_error,
            absolute=model.absolute_error,
            max_relative=model.max_relative_error or math.inf,
            is_published=name == scenario.published_series,
            persists=model.persistence,
            is_noisy=model.is_noisy,
            **fields,
        )


def _add_events(layout: Layout) -> dict[str, int]:
    """Add the channels of reserve calls and outages, and return where they begin."""
    scenario, channels = layout.scenario, layout.records[draws.CHANNEL]
    call_channel = len(channels)
    if (reserve := scenario.reserve) and reserve.calls and reserve.calls.series:
        column = scenario.series_names.index(reserve.calls.series)
        layout.add(draws.CHANNEL, kind=draws.CALL_SERIES, slot=column, first=reserve.calls.scale)
    elif reserve:
        layout.add(
            draws.CHANNEL,
            kind=draws.CALLS,
            salt=draws.salt("reserve calls"),
            first=-math.expm1(-reserve.calls_per_day / scenario.steps_per_day),
            second=scenario.steps_in(reserve.max_call_h),
        )
    first_outage = len(channels)
    for name, unit in scenario.devices_of(Converter).items():
        if unit.outage:
            layout.add(
                draws.CHANNEL,
                kind=draws.OUTAGE,
                salt=draws.salt(f"outage of {name}"),
                slot=layout.slots[f"{name}.available"],
                first=min(scenario.step_h / unit.outage.mean_time_between_h, 1.0),
                second=min(scenario.step_h / unit.outage.mean_duration_h, 1.0),
            )
    return {"call_channel": call_channel, "first_outage": first_outage}


def build_plant(scenario: Scenario, timeline: Timeline) -> tuple[Plant, list[ObservationEntry]]:
    """Add what depends on the data, which is the range and scale of each series."""
    layout = scenario.layout
    forecasts = layout.array(FORECAST)
    forecasts["low"], forecasts["high"] = timeline.lows, timeline.highs
    entries, observed = list(layout.observations), []
    for name, leads_h in scenario.observed_leads_h.items():
        column = scenario.series_names.index(name)
        centre, scale = float(timeline.centres[column]), float(timeline.scales[column])
        for lead in dict.fromkeys(map(scenario.steps_in, leads_h)):
            label = f"forecast.{name}+{lead * scenario.step_h:g}h"
            entries.append(ObservationEntry(label, timeline.units[column], centre, scale))
            observed.append({"column": column, "lead": lead, "centre": centre, "factor": 1 / scale})
    needed = [name in scenario.physical_series for name in scenario.series_names]
    plant = Plant(
        initial=np.array(layout.initial),
        tables=np.array(layout.tables),
        forecasts=forecasts,
        baseline_forecasts=forecasts[np.array(needed, bool)],
        observed_forecasts=record_array(OBSERVED_FORECAST, observed),
        **{field: layout.array(kind) for field, kind in _LAID_OUT.items()},
    )
    local = timeline.start + timedelta(hours=scenario.file.utc_offset_h)
    monday = local.replace(hour=0, minute=0, second=0) - timedelta(days=local.weekday())
    plant.rules["first_step_of_week"] = (local - monday) // scenario.step
    return plant, entries
