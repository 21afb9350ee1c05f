"""What is valid in a scenario, but probably not meant."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from mem_bench.sites.flows import Array, Conditions, whole_name
from mem_bench.tables import number
from mem_env import Scenario
from mem_env.components.building import Building
from mem_env.components.conversion import LEAST_OUTPUT_FACTOR
from mem_env.components.converter import Converter
from mem_env.components.grid import Grid
from mem_env.components.pipe import Pipe
from mem_env.core.fields import Signal, find_signals
from mem_env.scenario.problems import Problem

# Where a kWh costs some cents. Other currencies may be worth far less, so they get more room.
_DEAR_CURRENCIES = ("EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD")
_PRICE_KEYS = ("price", "export_price", "import_fee", "value_per_kwh", "throughput_cost")
# Key: the plausible range of its values, and the likely slip.
_RANGES = {
    "outdoor_c": (-60, 55, "Is it in K or °F?"),
    "comfort_c": (2, 40, "Is it in K or °F?"),
    "profile": (-0.1, 1.3, "It is a share of capacity_kw. Is it in % or kW?"),
    "occupancy": (0, 1.05, "It is a share. Is it in %?"),
    "irradiance_kw_per_m2": (-0.05, 1.5, "Is it in W/m²?"),
    "carbon_kg_per_kwh": (0, 2, "Is it in g/kWh?"),
    "loss_per_h": (0, 0.25, "It is a share: 1% is 0.01"),
    "demand_kw": (0, np.inf, "A meter behind PV shows the net demand. Is that meant?"),
}


def find_doubts(conditions: Conditions) -> list[Problem]:
    scenario = conditions.scenario
    doubts = [*_capacity_doubts(conditions), *_forecast_doubts(scenario)]
    for name, fuel in scenario.fuels.items():
        if any(unit.input == name for unit in scenario.devices_of(Converter).values()):
            doubts += _magnitude_doubts(f"fuels.{name}", fuel, conditions)
    for name, device in scenario.devices.items():
        place = f"devices.{whole_name(name, scenario.file.devices)}"
        doubts += _magnitude_doubts(place, device, conditions)
        doubts += [(f"{place}.{key}", text) for key, text in _device_doubts(device, conditions)]
    first: dict[str, str] = {}
    for key, text in doubts:
        first.setdefault(key, text)
    return list(first.items())


def _magnitude_doubts(place: str, table: Any, conditions: Conditions) -> Iterator[Problem]:
    currency = conditions.scenario.currency
    for key, given in dict(table).items():
        if given is None or not (key in _RANGES or key in _PRICE_KEYS):
            continue
        parts = given if isinstance(given, tuple) else (given,)
        values = np.concatenate([conditions.of(x) if isinstance(x, Signal) else [x] for x in parts])
        if key in _RANGES:
            low, high, advice = _RANGES[key]
            if values.min() < low or values.max() > high:
                worst = values.max() if values.max() > high else values.min()
                yield f"{place}.{key}", f"reaches {worst:.4g}. {advice}"
            continue
        mean, most = abs(values).mean(), 1.5 if currency in _DEAR_CURRENCIES else 5000
        if mean > most or (key == "price" and 0 < mean < 0.001):
            advice = "Prices are per kWh, not per MWh or in cents. Check the unit"
            yield f"{place}.{key}", f"averages {mean:.3g} {currency}/kWh. {advice}"


def _device_doubts(device: Any, conditions: Conditions) -> Iterator[Problem]:
    if device.type in ("storage", "tank") and not device.value_per_kwh:
        yield (
            "value_per_kwh",
            "is 0, so a controller gains by ending each episode empty. Give about what a stored "
            "kWh costs to replace",
        )
    if device.type == "storage" and device.capacity_kwh and device.max_discharge_kw:
        hours = device.capacity_kwh / device.max_discharge_kw
        if not 0.05 <= hours <= 1000:
            yield "capacity_kwh", f"lasts {hours:.3g} h at full power. Are both in kWh and kW?"
    if isinstance(device, Converter):
        ratio = device.outputs[:, -1].sum(axis=0).max() / device.input_kw[-1]
        if not 0.1 <= ratio <= 10:
            yield "output_kw", f"is {ratio:.3g} times the input at full load. Are both in kW?"
    if isinstance(device, Grid):
        price = conditions.of(device.price) + conditions.of(device.import_fee)
        if (cost := conditions.scenario.zone_of(device.node).unserved_cost) < np.median(price):
            yield "price", f"is mostly over the node's unserved_cost of {cost:g}. Raise that"
        if device.max_import_kw and _has_no_carbon_factor(device, conditions.scenario):
            yield (
                "carbon_kg_per_kwh",
                "is not given, so CO₂ counts the fuels but no imports. Give a factor, or 0",
            )
    if isinstance(device, Building):
        hours = device.resistance_c_per_kw * device.capacitance_kwh_per_c
        if not 1 <= hours <= 2000:
            advice = "Buildings have about 10 to 300 h. Is R in °C/kW, and C in kWh/°C?"
            yield "resistance_c_per_kw", f"gives a time constant of {hours:.3g} h. {advice}"
        if (need := _heat_need(device, conditions)).max() > device.max_heat_kw:
            day = f"the day up to {conditions.date(need.argmax())}"
            yield "max_heat_kw", f"is under the {number(need.max())} kW needed over {day}"


def _has_no_carbon_factor(grid: Grid, scenario: Scenario) -> bool:
    """Whether the grid lacks one while a fuel in use has one."""
    burnt = {unit.input for unit in scenario.devices_of(Converter).values()} & scenario.fuels.keys()
    key = "carbon_kg_per_kwh"
    counted = any(key in scenario.fuels[name].model_fields_set for name in burnt)
    return counted and key not in grid.model_fields_set


def _heat_need(house: Building, conditions: Conditions) -> Array:
    """As a mean over a day, since the fabric bridges shorter peaks."""
    of = conditions.of
    gains = of(house.internal_gains_kw) * of(house.occupancy)
    gains = gains + of(house.irradiance_kw_per_m2) * house.solar_aperture_m2
    loss = (of(house.comfort_c[0]) - of(house.outdoor_c)) / house.resistance_c_per_kw
    return np.maximum(conditions.daily_mean(loss - gains), 0)


def _demand_and_supply(device: Any, conditions: Conditions) -> Iterator[tuple[str, Any, Any]]:
    """At each node, what one unit must have and the most that it can give."""
    match device.type:
        case "load" | "shiftable":
            yield device.node, conditions.of(device.demand_kw), 0
        case "curtailable":
            yield device.node, conditions.of(device.demand_kw) * device.min_share, 0
        case "building":
            yield device.node, np.minimum(_heat_need(device, conditions), device.max_heat_kw), 0
        case "grid":
            yield device.node, 0, device.max_import_kw
        case "storage" | "tank":
            yield device.node, 0, device.max_discharge_kw
        case "renewable":
            yield device.node, 0, device.capacity_kw * np.maximum(conditions.of(device.profile), 0)
        case "pipe":
            yield device.to, 0, device.max_kw
        case "converter":
            for mode in [device, device.cooling_mode()] if device.reverse else [device]:
                warmer = (
                    conditions.of(mode.outdoor_c) - mode.rated_outdoor_c if mode.outdoor_c else 0
                )
                factor = np.maximum(1 + mode.output_change_per_c * warmer, LEAST_OUTPUT_FACTOR)
                for node, table in mode.output_kw.items():
                    yield node, 0, np.max(table) * factor


def _capacity_doubts(conditions: Conditions) -> Iterator[Problem]:
    scenario, nothing = conditions.scenario, conditions.of(Signal(scale=0))
    demand: dict[Any, Any] = defaultdict(lambda: nothing)
    supply: dict[Any, Any] = defaultdict(lambda: nothing)
    for device in scenario.devices.values():
        for node, needed, given in _demand_and_supply(device, conditions):
            zone = scenario.zone_of(node)
            demand[zone] = demand[zone] + needed * device.count
            supply[zone] = supply[zone] + given * device.count
    for zone in scenario.zones_downstream_first:
        key, lack = (
            f"nodes.{whole_name(zone.name, scenario.file.nodes)}",
            demand[zone] - supply[zone],
        )
        if lack.max() > 1e-9 * demand[zone].max():
            at, hours = lack.argmax(), (lack > 0).sum() * scenario.step_h
            yield (
                key,
                f"demand is above all installed capacity for {hours:g} h. At worst, on "
                f"{conditions.date(at)}, it is {number(demand[zone][at])} kW against "
                f"{number(supply[zone][at])} kW. Check the units, or add capacity",
            )
        elif 0 < demand[zone].max() < supply[zone].max() / 500:
            sizes = (
                f"{demand[zone].max():.3g} kW, against {number(supply[zone].max())} kW installed"
            )
            yield key, f"demand peaks at only {sizes}. Is it in MW, or per home?"
        pipes = [pipe for pipe in scenario.devices_of(Pipe).values() if pipe.to in zone.nodes]
        if len(pipes) == 1:
            most, source = pipes[0].max_kw * pipes[0].count, scenario.zone_of(pipes[0].source)
            demand[source] = demand[source] + np.clip(lack + most, 0, most) / pipes[0].efficiency


def _forecast_doubts(scenario: Scenario) -> Iterator[Problem]:
    if scenario.file.perfect_forecasts:
        return
    prices = {grid.price.series for grid in scenario.devices_of(Grid).values()}
    for name in scenario.series_names:
        matters = name in scenario.physical_series or name in prices
        if matters and name not in scenario.forecasts and name not in scenario.file.forecasts:
            yield (
                f"series.{name}",
                "is known exactly in advance, which flatters planners. Give it an error under "
                f"[forecasts], or confirm with {name} = {{}} there",
            )
    for name, device in scenario.devices.items():
        if device.type in ("building", "converter", "grid"):
            continue
        uncertain = any(x.series in scenario.forecasts for _, x in find_signals(device))
        if uncertain and not (zone := scenario.zone_of(device.node)).balancers:
            yield (
                f"nodes.{whole_name(zone.name, scenario.file.nodes)}.balancers",
                f"is empty, so each forecast error of {name!r} ends as unserved or waste. List "
                "the store or boiler that follows the demand",
            )
