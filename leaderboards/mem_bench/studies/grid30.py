"""The base case against no storage, no line limits and decoupled dispatch."""

from dataclasses import dataclass

import pandas as pd

from mem_bench.studies import plots
from mem_bench.studies.findings import Finding, Section, Study, change, table_of
from mem_bench.studies.trials import Log, Runs, Trials
from mem_controllers.mpc.day_ahead import DayAheadMPC
from mem_controllers.mpc.heat_first import HeatFirst

_BASE = "Base"
_NO_STORAGE = "No storage"
_NO_LIMITS = "No line limits"
_DECOUPLED = "Decoupled"
# The paper's Table 6.
_PAPER_COST_CHANGE = {_NO_STORAGE: 1.34, _NO_LIMITS: -3.27, _DECOUPLED: 11.02}
_PAPER_CO2_T = {_BASE: 7083, _NO_STORAGE: 7188, _NO_LIMITS: 6974, _DECOUPLED: 7674}
_COST = "Change in cost (%)"
_CO2 = "CO₂ (t/day)"
_HEAT = "Dissipated heat (MWh/day)"
_CHANGES = {
    "perfect_forecasts": True,
    # Boiler heat costs more than stored heat is valued at, so half a store would be a daily gift.
    "devices.store_1.initial_kwh": 0,
    "devices.store_2.initial_kwh": 0,
    # The paper's power balance is strict: dumping power is no way to keep to a heat plan.
    "nodes.bus_1.waste_cost": 10,
}


@dataclass
class HeatFirstDay(DayAheadMPC, HeatFirst):
    """Each operator solves the whole day once, as the oracle does for both together."""


def _row(runs: Runs, base: Runs) -> dict[str, float]:
    scenario = runs.scenario
    heat = [f"nodes.{z.name}.waste_kw" for z in scenario.zones if z.carrier == "heat"]
    boilers = [f"{name}.output_kw" for name in scenario.devices if name.startswith("boiler")]
    return {
        "Cost (kEUR/day)": runs.daily_cost / 1000,
        **runs.against(base),
        "Gap (%)": runs.gap,
        _CO2: runs.daily("co2_kg") / 1000,
        _HEAT: runs.daily(*heat) * scenario.step_h / 1000,
        "Boiler heat (MWh/day)": runs.daily(*boilers) * scenario.step_h / 1000,
        "Overload (MWh/day)": runs.daily("overload_kwh") / 1000,
        "Unserved (MWh/day)": runs.daily("unserved_kwh") / 1000,
    }


def run(quick: bool, log: Log) -> Study:
    episodes, hours = (1, 6) if quick else (4, 24)
    trials = Trials("grid30", episodes, f"{hours}h", log, _CHANGES)
    gap = 1e-3
    oracle = f"oracle@gap={gap}"
    decoupled = HeatFirstDay(
        horizon_h=hours, safety_margin=0, exact=True, gap=gap, time_limit_s=600
    )
    no_stores = {"devices.store_1.count": 0, "devices.store_2.count": 0}
    runs = {
        _BASE: trials.play(_BASE, oracle),
        _NO_STORAGE: trials.play(_NO_STORAGE, oracle, no_stores),
        _NO_LIMITS: trials.play(_NO_LIMITS, oracle, {"network.overload_cost": 0}),
        _DECOUPLED: trials.play(_DECOUPLED, decoupled),
    }
    table = table_of("Case", {name: _row(each, runs[_BASE]) for name, each in runs.items()})
    costs = pd.DataFrame({"Ours": table[_COST], "Paper": _PAPER_COST_CHANGE}).loc[
        list(_PAPER_COST_CHANGE)
    ]
    co2 = pd.DataFrame({"Ours": table[_CO2], "Paper": _PAPER_CO2_T})
    co2 = (100 * (co2 / co2.loc[_BASE] - 1)).loc[costs.index]
    findings = [
        *(Finding(f"{name}: change in cost (%)", *row) for name, row in costs.iterrows()),
        *(Finding(f"{name}: change in CO₂ (%)", *row) for name, row in co2.iterrows()),
        Finding(
            "Storage: change in dissipated heat (%)",
            change(*table.loc[[_BASE, _NO_STORAGE], _HEAT]),
            -25,
        ),
    ]
    offset = pd.Timedelta(hours=runs[_BASE].scenario.file.utc_offset_h)
    days = [f"{each.ledger.index[0] + offset:%Y-%m-%d}" for each in runs[_BASE].outcomes]
    by_day = pd.DataFrame(
        {name: map(change, runs[name].costs, runs[_BASE].costs) for name in costs.index},
        pd.Index(days, name="Day"),
    ).sort_index()
    sections = [
        Section(
            "cases",
            "The four cases",
            f"Each day is solved with exact forecasts to a gap of {gap:.1%}, and then simulated. "
            "Stores start empty. In the decoupled case heat is planned first, as by heat-first, "
            "and power around it.",
            table,
            findings,
            [
                plots.bars(_COST, costs),
                plots.bars("Change in CO₂ (%)", co2),
                plots.bars(_HEAT, table[[_HEAT]]),
            ],
        ),
        Section(
            "days",
            "By day",
            "Change in cost against the base case, in percent. The paper solves one winter day.",
            by_day,
            plots=[plots.lines(_COST, by_day)],
        ),
    ]
    return trials.study("Gonzalez-Castellanos et al.", sections)
