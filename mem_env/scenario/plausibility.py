"""What is valid in a scenario, but probably not meant."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from mem_env.core.fields import Signal, Table, find_signals
from mem_env.primitives import (
    ChargingStation,
    Converter,
    CostTerm,
    CurtailableDemand,
    GridExchange,
    LinearCost,
    Primitive,
    SoftLimit,
    Storage,
    ThermalMass,
)
from mem_env.scenario.charging_checks import station_warnings
from mem_env.scenario.model import Scenario
from mem_env.scenario.penalties import DEAR_CURRENCIES
from mem_env.scenario.problems import Problem
from mem_env.scenario.tariff_checks import tariff_warnings
from mem_env.scenario.true_series import Array, TrueSeries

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


def implausible_values(truth: TrueSeries) -> list[Problem]:
    """The first warning for each key."""
    scenario = truth.scenario
    found = [*_capacity_warnings(truth), *_forecast_warnings(scenario), *tariff_warnings(truth)]
    for unit in scenario.primitives_of(Converter).values():
        if unit.fuel:
            found += _under(f"fuels.{unit.input}", _magnitude_warnings(unit.fuel, truth))
    for each in scenario.primitives.values():
        place = f"devices.{scenario.name_in_file(each.device)}"
        # The price of a limit or a peak is no price of energy.
        if not isinstance(each, CostTerm) or isinstance(each, LinearCost):
            found += _under(place, _magnitude_warnings(each, truth))
        found += _under(place, _primitive_warnings(each, truth))
    first: dict[str, str] = {}
    for key, text in found:
        first.setdefault(key, text)
    return list(first.items())


def _under(place: str, found: Iterator[Problem]) -> list[Problem]:
    return [(f"{place}.{key}", text) for key, text in found]


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"


def _magnitude_warnings(table: Table, truth: TrueSeries) -> Iterator[Problem]:
    currency = truth.scenario.currency
    for key, given in table:
        if given is None or not (key in _RANGES or key in _PRICE_KEYS):
            continue
        parts = given if isinstance(given, tuple) else (given,)
        values = np.concatenate([truth.of(x) if isinstance(x, Signal) else [x] for x in parts])
        if key in _RANGES:
            low, high, advice = _RANGES[key]
            if values.min() < low or values.max() > high:
                worst = values.max() if values.max() > high else values.min()
                yield key, f"reaches {worst:.4g}. {advice}"
            continue
        mean = abs(values).mean()
        most = 1.5 if currency in DEAR_CURRENCIES else 5000
        if mean > most or (key == "price" and 0 < mean < 0.001):
            advice = "Prices are per kWh, not per MWh or in cents. Check the unit"
            yield key, f"averages {mean:.3g} {currency}/kWh. {advice}"


def _primitive_warnings(part: Primitive, truth: TrueSeries) -> Iterator[Problem]:
    if isinstance(part, Storage):
        yield from _storage_warnings(part)
    elif isinstance(part, ChargingStation):
        yield from station_warnings(part, truth)
    elif isinstance(part, GridExchange):
        yield from _grid_warnings(part, truth)
    elif isinstance(part, ThermalMass):
        yield from _thermal_mass_warnings(part, truth)
    elif isinstance(part, Converter) and not (part.is_link or part.second_mode_of):
        ratio = part.outputs[:, -1].sum(axis=0).max() / part.input_kw[-1]
        if not 0.1 <= ratio <= 10:
            yield "output_kw", f"is {ratio:.3g} times the input at full load. Are both in kW?"
    elif isinstance(part, SoftLimit) and part.low and part.high:
        crossing = truth.of(part.low) - truth.of(part.high)
        if crossing.max() > 0:
            yield "low", f"is above high on {truth.date(crossing.argmax())}, so no flow is free"


def _storage_warnings(store: Storage) -> Iterator[Problem]:
    if not store.value_per_kwh:
        yield (
            "value_per_kwh",
            "is 0, so plans end with it empty, and whatever it starts with is free. Give about "
            "what a stored kWh costs to replace",
        )
    if store.thermal is None and store.capacity_kwh.most and store.max_discharge_kw.most:
        hours = store.capacity_kwh.most / store.max_discharge_kw.most
        if not 0.05 <= hours <= 1000:
            yield "capacity_kwh", f"lasts {hours:.3g} h at full power. Are both in kWh and kW?"


def _grid_warnings(grid: GridExchange, truth: TrueSeries) -> Iterator[Problem]:
    scenario = truth.scenario
    price = truth.of(grid.price) + truth.of(grid.import_fee)
    if (cost := scenario.zone_of(grid.node).unserved_cost) < np.median(price):
        yield "price", f"is mostly over the node's unserved_cost of {cost:g}. Raise that"
    if grid.outage and grid.outage.mean_duration_h < scenario.step_h:
        yield "outage.mean_duration_h", "is shorter than a step, but each outage takes a whole one"
    zone = scenario.zone_of(grid.node)
    stores = [x for x in scenario.primitives_of(Storage).values() if x.node in zone.nodes]
    if grid.can_fail and stores and len(zone.balancers) == 1 and not scenario.network:
        yield (
            "outage" if grid.outage else "scheduled_outages",
            f"leaves {zone.name!r} without a balancer, so each forecast error in an outage ends as "
            f'unserved or waste. Give the node balancers = ["{grid.device}", "{stores[0].device}"]',
        )
    fuels = [unit.fuel for unit in scenario.primitives_of(Converter).values() if unit.fuel]
    counts_fuels = any("carbon_kg_per_kwh" in fuel.model_fields_set for fuel in fuels)
    if grid.max_import_kw.most and counts_fuels and grid.carbon_kg_per_kwh is None:
        yield (
            "carbon_kg_per_kwh",
            "is not given, so CO₂ counts the fuels but no imports. Give a factor, or 0",
        )


def _thermal_mass_warnings(mass: ThermalMass, truth: TrueSeries) -> Iterator[Problem]:
    if not 1 <= (hours := mass.time_constant_h) <= 2000:
        advice = "Buildings have about 10 to 300 h. Is R in °C/kW, and C in kWh/°C?"
        yield "resistance_c_per_kw", f"gives a time constant of {hours:.3g} h. {advice}"
    if (need := _heat_need(mass, truth)).max() > mass.max_heat_kw:
        day = f"the day up to {truth.date(need.argmax())}"
        yield "max_heat_kw", f"is under the {_number(need.max() / mass.count)} kW needed over {day}"


def _heat_need(mass: ThermalMass, truth: TrueSeries) -> Array:
    """As a mean over a day, since the fabric bridges shorter peaks."""
    steady = mass.steady_heat_kw(truth.of, truth.of(mass.comfort_c[0]))
    return np.maximum(truth.daily_mean(steady), 0)


def _essential_draw(part: Primitive, truth: TrueSeries) -> dict[str, Any]:
    if isinstance(part, ThermalMass):
        return {part.node: np.minimum(_heat_need(part, truth), part.max_heat_kw)}
    if isinstance(part, ChargingStation):
        return {}
    share = part.min_share if isinstance(part, CurtailableDemand) else 1.0
    return {node: share * kw for node, kw in part.expected_draw(truth.of).items()}


def _capacity_warnings(truth: TrueSeries) -> Iterator[Problem]:
    scenario = truth.scenario
    nothing = truth.of(Signal(scale=0))
    demand: dict[Any, Any] = defaultdict(lambda: nothing)
    supply: dict[Any, Any] = defaultdict(lambda: nothing)
    for part in scenario.primitives.values():
        if part.is_demand:
            for node, kw in _essential_draw(part, truth).items():
                demand[scenario.zone_of(node)] = demand[scenario.zone_of(node)] + kw
            continue
        for node, rating in part.ratings(truth.of).items():
            if node in scenario.nodes:
                supply[scenario.zone_of(node)] = supply[scenario.zone_of(node)] + rating.feeds_kw
    links = [unit for unit in scenario.primitives_of(Converter).values() if unit.is_link]
    for zone in scenario.zones_downstream_first:
        key = f"nodes.{scenario.name_in_file(zone.name)}"
        lack = demand[zone] - supply[zone]
        if lack.max() > 1e-9 * demand[zone].max():
            at = lack.argmax()
            yield (
                key,
                f"demand is above all installed capacity for {(lack > 0).sum() * scenario.step_h:g}"
                f" h. At worst, on {truth.date(at)}, it is {_number(demand[zone][at])} kW against "
                f"{_number(supply[zone][at])} kW. Check the units, or add capacity",
            )
        elif 0 < demand[zone].max() < supply[zone].max() / 500:
            sizes = f"{demand[zone].max():.3g} kW, against {_number(supply[zone].max())} kW"
            yield key, f"demand peaks at only {sizes} installed. Is it in MW, or per home?"
        feeding = [link for link in links if link.first_node in zone.nodes and not link.fuel]
        if len(feeding) == 1:
            (link,) = feeding
            most = link.ratings(truth.of)[link.first_node].feeds_kw
            taken = np.clip(lack + most, 0, most) * link.input_kw[-1] / link.max_kw
            demand[scenario.zone_of(link.input)] = demand[scenario.zone_of(link.input)] + taken


def _forecast_warnings(scenario: Scenario) -> Iterator[Problem]:
    if scenario.file.perfect_forecasts:
        return
    prices = {grid.price.series for grid in scenario.primitives_of(GridExchange).values()}
    for name in scenario.series_names:
        matters = name in scenario.physical_series or name in prices
        is_stated = name in scenario.forecasts or name in scenario.file.forecasts
        if matters and not is_stated and name not in scenario.derived_series:
            yield (
                f"series.{name}",
                "is known exactly in advance, which flatters planners. Give it an error under "
                f"[forecasts], or confirm with {name} = {{}} there",
            )
    for part in scenario.primitives.values():
        if isinstance(part, ThermalMass | Converter | GridExchange | CostTerm | ChargingStation):
            continue
        uncertain = any(signal.series in scenario.forecasts for _, signal in find_signals(part))
        if uncertain and not (zone := scenario.zone_of(part.ports()[0].node)).balancers:
            yield (
                f"nodes.{scenario.name_in_file(zone.name)}.balancers",
                f"is empty, so each forecast error of {part.device!r} ends as unserved or waste. "
                "List the store or boiler that follows the demand",
            )
