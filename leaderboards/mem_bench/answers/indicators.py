"""What a run means apart from money: energy, peaks, CO₂, cycles and comfort."""

import math

import pandas as pd

from mem_bench.answers.labels import without_carbon_factor
from mem_env import Scenario
from mem_env.primitives import Converter, GridExchange, Source, Storage, ThermalMass

SELF_CONSUMPTION = "Own power used on site (%)"
SELF_SUFFICIENCY = "Power use met by own power (%)"
CO2 = "CO₂ (kg)"
UNSERVED = "Demand not served (kWh)"
DISCOMFORT = "Outside the comfort band (°C·h)"
_IF_ANY = {
    "curtailed_kwh": "Sun and wind left unused (kWh)",
    "waste_kwh": "Energy wasted (kWh)",
    "cars_unmet_kwh": "Charging not delivered (kWh)",
    "capacity_lost_kwh": "Battery capacity lost (kWh)",
}


def _own_power(scenario: Scenario, kwh: pd.Series, sold: float, bought: float) -> dict[str, float]:
    """`kwh` has the yearly sum of each entry of the ledger."""
    nodes = {name for name, node in scenario.nodes.items() if node.carrier == "electricity"}
    makers = [
        each
        for each in scenario.primitives.values()
        if isinstance(each, Source) or (isinstance(each, Converter) and each.input not in nodes)
    ]
    flows = {f"flow.{x.device}.{port.node}" for x in makers for port in x.ports()}
    made = sum(kwh[flow] for flow in flows if flow.rpartition(".")[2] in nodes)
    if made <= 0:
        return {}
    zones = [zone for zone in scenario.zones if zone.carrier == "electricity"]
    wasted = sum(kwh[f"nodes.{zone.name}.waste_kw"] for zone in zones)
    # A battery can sell what it has bought, so more may be sold than was made.
    used = max(made - sold - wasted, 0.0)
    return {
        "Own power made (kWh)": made,
        SELF_CONSUMPTION: 100 * used / made,
        SELF_SUFFICIENCY: 100 * used / (used + bought) if used + bought else math.nan,
    }


def _cycles(scenario: Scenario, ledger: pd.DataFrame, hours: float) -> dict[str, float]:
    """A full cycle takes out the energy between a store's limits."""
    taken: dict[str, float] = {}
    usable: dict[str, float] = {}
    for name, store in scenario.primitives_of(Storage).items():
        label = f"Full cycles of {scenario.name_in_file(store.device)}"
        given = -ledger[f"{name}.charge_kw"].clip(upper=0).sum() * hours
        taken[label] = taken.get(label, 0.0) + given / store.discharge_efficiency
        usable[label] = usable.get(label, 0.0) + store.range_kwh[1] - store.range_kwh[0]
    return {label: taken[label] / kwh for label, kwh in usable.items() if kwh}


def indicators(scenario: Scenario, ledger: pd.DataFrame, per_year: float) -> dict[str, float]:
    """By their labels. Sums are multiplied by `per_year`."""
    hours = scenario.step_h * per_year
    sums = ledger.sum()
    found = {}
    bought = sold = 0.0
    for name, grid in scenario.primitives_of(GridExchange).items():
        imports = ledger[f"{name}.import_kw"]
        both = imports.clip(lower=0).sum() * hours, -imports.clip(upper=0).sum() * hours
        found[f"Bought through {name} (kWh)"] = both[0]
        if grid.max_export_kw.most:
            found[f"Sold through {name} (kWh)"] = both[1]
        found[f"Highest import through {name} (kW)"] = max(imports.max(), 0.0)
        if scenario.zone_of(grid.node).carrier == "electricity":
            bought += both[0]
            sold += both[1]
    for name, unit in scenario.primitives_of(Converter).items():
        if unit.fuel:
            label = f"Burnt: {unit.input} (kWh)"
            found[label] = found.get(label, 0.0) + sums[f"{name}.input_kw"] * hours
    found |= _own_power(scenario, sums * hours, sold, bought)
    found[CO2] = math.nan if without_carbon_factor(scenario) else sums["co2_kg"] * per_year
    found |= _cycles(scenario, ledger, hours)
    if scenario.primitives_of(ThermalMass):
        found[DISCOMFORT] = sums["discomfort_c_h"] * per_year
    found[UNSERVED] = sums["unserved_kwh"] * per_year
    found |= {label: sums[entry] * per_year for entry, label in _IF_ANY.items() if entry in sums}
    return {label: float(value) for label, value in found.items()}


def is_worth_showing(label: str, values: pd.Series) -> bool:
    return label not in _IF_ANY.values() or bool((values.abs() > 0.005).any())
