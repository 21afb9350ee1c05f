"""The four types on and off grid, constant efficiencies, cooling, and the size of PV and wind."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from mem_bench.studies import plots
from mem_bench.studies.findings import Finding, Section, Study, change, percent, table_of
from mem_bench.studies.micro_chp import TECHNOLOGIES, sizing_section
from mem_bench.studies.stochastic import stochastic_section
from mem_bench.studies.trials import Log, Runs, Trials
from mem_controllers.mpc.simplify import with_constant_efficiency
from mem_env.core.ledger import COST_ITEMS
from mem_env.primitives import Converter

_COST = "Cost (EUR/day)"
_HEAT = "Wasted heat (%)"
_WIND = "Curtailed wind (%)"
_MISMATCH = "Schedule mismatch (%)"
_CO2 = "CO₂ (kg/day)"
_MODEL = "Model error (%)"
_DAY = "By the day (%)"
_PLAN = "Planning loss (%)"
_ISLAND = "type-3,off-grid"
# Off grid, power is worth far more than the value put on stored energy, so a battery that began
# half full would be a gift in each short episode.
_EMPTY = {"devices.battery.initial_kwh": 5, "devices.home_batteries.initial_kwh": 0.4}


def _mismatch(runs: Runs) -> float:
    """Imbalance as a share of the nominated exchange."""
    if not runs.scenario.day_ahead:
        return math.nan
    return percent(*runs.later_days[["market.imbalance_kw", "market.nominated_kw"]].abs().sum())


def wasted_heat(runs: Runs) -> float:
    """In percent of the heat made."""
    scenario = runs.scenario
    heat_nodes = [name for name, node in scenario.nodes.items() if node.carrier == "heat"]
    made = [
        f"flow.{name}.{node}"
        for name, unit in scenario.primitives_of(Converter).items()
        for node in heat_nodes
        if node in unit.output_kw and not unit.is_link
    ]
    wasted = runs.daily(*(f"nodes.{node}.waste_kw" for node in heat_nodes))
    return percent(wasted, runs.daily(*made))


def _row(runs: Runs) -> dict[str, float]:
    ledger = runs.ledger
    curtailed = {
        name: 100 - percent(*ledger[[f"{name}.output_kw", f"{name}.available_kw"]].sum())
        for name in ("wind", "pv")
    }
    return {
        _COST: runs.daily_cost,
        _HEAT: wasted_heat(runs),
        _WIND: curtailed["wind"],
        "Curtailed PV (%)": curtailed["pv"],
        _MISMATCH: _mismatch(runs),
        _CO2: runs.daily("co2_kg"),
        "Unserved (kWh/day)": runs.daily("unserved_kwh"),
    }


def _types(runs: dict[str, Runs]) -> Section:
    table = table_of("Variant", {variant: _row(each) for variant, each in runs.items()})
    is_island = table.index.str.endswith(",off-grid")
    on = table[~is_island]
    off = table[is_island].rename(lambda name: name.split(",")[0])
    return Section(
        "types",
        "Types on and off grid",
        "Run by mpc, with batteries that start empty. Wasted heat is a share of the heat made. "
        "Mismatch is imbalance as a share of the nominated exchange, after the first day. The "
        "paper shows these as figures only: Type 1 costs most and wastes least off grid, and "
        "Types 3 and 4 do best.",
        table,
        plots=[
            plots.bars(column, pd.DataFrame({"On grid": on[column], "Off grid": off[column]}))
            for column in (_COST, _CO2, _HEAT, _WIND, _MISMATCH)
        ],
    )


def _costs_by_day(runs: Runs) -> pd.Series:
    costs = runs.ledger[[f"cost.{item}" for item in COST_ITEMS]].sum(axis=1)
    return costs.groupby(["episode", "day"]).sum()


def _efficiency(trials: Trials, mpc: str, runs: dict[str, Runs]) -> Section:
    rows = {}
    for variant, true in runs.items():
        label = f"{variant}, constant plant"
        simple = trials.play(label, mpc, {}, variant, with_constant_efficiency)
        misled = trials.play(
            f"{variant}, constant plan", f"{mpc}@constant_efficiency=true", {}, variant
        )
        loss, low, high = misled.against(true).values()
        by_day = (_costs_by_day(simple) - _costs_by_day(true)).abs()
        rows[variant] = {
            _MODEL: change(simple.daily_cost, true.daily_cost),
            _DAY: percent(by_day.mean(), true.daily_cost),
            "Worst day (%)": percent(by_day.max(), true.daily_cost),
            _PLAN: loss,
            "95% from": low,
            "95% to": high,
            "Change in mismatch (points)": _mismatch(misled) - _mismatch(true),
        }
    table = table_of("Variant", rows)
    errors = table[_MODEL].abs()
    name = "Constant efficiency:"
    return Section(
        "efficiency",
        "Constant against part-load efficiency",
        "Model error is the paper's measure: the change in cost if plant and plan both have "
        "constant efficiencies. By the day is the mean size of that change on single days, as a "
        "share of the mean day's cost. Planning loss and mismatch are for a plan with constant "
        "efficiencies on the real plant.",
        table,
        [
            Finding(f"{name} smallest model error (%)", errors.min(), 2),
            Finding(f"{name} largest model error (%)", errors.max(), 5),
            Finding(f"{name} model error, Type 3 off grid (%)", errors[_ISLAND], 5.87),
            Finding(f"{name} the same by the day (%)", rows[_ISLAND][_DAY]),
        ],
        [plots.bars("Effect of constant efficiencies on cost", table[[_MODEL, _DAY, _PLAN]])],
    )


def _cooling(trials: Trials, mpc: str, separate: Runs) -> Section:
    # A second electric chiller makes up for the lost capacity.
    changes = {"devices.absorption_chiller.count": 0, "devices.electric_chiller.count": 2}
    electric = trials.play("Electric cooling", mpc, changes, _ISLAND)
    rows = {}
    for name, runs in {"Electric only": electric, "Own carrier": separate}.items():
        row = _row(runs)
        absorbed = runs.ledger.get("absorption_chiller.output_kw", pd.Series([0]))
        rows[name] = {
            _COST: row[_COST],
            **runs.against(electric),
            _HEAT: row[_HEAT],
            _WIND: row[_WIND],
            "Cold from heat (kWh/day)": 24 * absorbed.mean(),
        }
    before, after = rows.values()
    findings = [
        Finding(
            "Cooling as a carrier: change in cost (%)",
            after["Change in cost (%)"],
            change(153_000, 193_700),
        ),
        Finding(
            "Cooling as a carrier: curtailed wind (points)",
            after[_WIND] - before[_WIND],
            20.90 - 24.15,
        ),
        Finding(
            "Cooling as a carrier: wasted heat (points)", after[_HEAT] - before[_HEAT], 1.70 - 1.90
        ),
    ]
    shown = pd.DataFrame(
        [each[1:] for each in findings],
        ["Cost (%)", "Curtailed wind (points)", "Wasted heat (points)"],
        ["Ours", "Paper"],
    )
    return Section(
        "cooling",
        "Cooling as its own carrier",
        "Type 3 off grid, with electric chillers alone and with the absorption chiller.",
        table_of("Cooling", rows),
        findings,
        [plots.bars("Change by cooling from heat", shown)],
    )


def _variants(types: Sequence[int]) -> list[str]:
    return [f"type-{number}{island}" for island in ("", ",off-grid") for number in types]


def run(quick: bool, log: Log) -> Study:
    if quick:
        trials = Trials("community", 1, "2d", log, _EMPTY | {"step": "1h"})
        variants = _variants([3])
        horizon = "@horizon_h=4@replan_h=4"
        futures = "@n_scenarios=2"
        # Only the mismatch needs a second day, and sizing off grid is slow.
        sized = replace(trials, length="12h")
    else:
        trials = Trials("community", 8, "2d", log, _EMPTY)
        variants = _variants([1, 2, 3, 4])
        horizon = ""
        futures = ""
        sized = trials
    mpc = f"mpc{horizon}"
    runs = {variant: trials.play(variant, mpc, variant=variant) for variant in variants}
    stochastic = trials.play("stochastic-mpc", f"stochastic-mpc{horizon}{futures}")
    sections = [
        _types(runs),
        _efficiency(trials, mpc, runs),
        _cooling(trials, mpc, runs[_ISLAND]),
        sizing_section(sized, list(TECHNOLOGIES)[: 2 if quick else None]),
        stochastic_section(stochastic, runs["type-3"]),
    ]
    return trials.study("Holjevac et al. (2017)", sections)
