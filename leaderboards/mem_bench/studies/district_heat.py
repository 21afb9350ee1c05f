"""MPC against the three-step rule, with and without forecast error."""

import pandas as pd

from mem_bench.studies import plots
from mem_bench.studies.findings import Finding, Section, Study, change, table_of
from mem_bench.studies.trials import Log, Runs, Trials

_PAPER_EXTRA = change(22_368, 20_765)
_RULE = "three-step rule"
_MPC = "mpc"
_EXTRA = "Cost above mpc (%)"
_CONTROLLERS = {_RULE: "heuristic@rule=three-step", "heuristic": "heuristic", _MPC: "mpc"}
_FORECASTS = {"exact forecasts": True, "forecast error": False}


def _row(runs: Runs, mpc: Runs) -> dict[str, float]:
    extra, low, high = runs.against(mpc).values()
    oil_kwh = runs.daily("oil_1.output_kw", "oil_2.output_kw") * runs.scenario.step_h
    return {
        "Cost (EUR/day)": runs.daily_cost,
        _EXTRA: extra,
        "95% from": low,
        "95% to": high,
        "Fuel (EUR/day)": runs.daily("cost.fuel"),
        "Penalties (EUR/day)": runs.daily("cost.unserved", "cost.cover"),
        "Oil heat (MWh/day)": oil_kwh / 1000,
        "Dumped heat (MWh/day)": runs.daily("waste_kwh") / 1000,
    }


def run(quick: bool, log: Log) -> Study:
    episodes, length = (1, "2d") if quick else (16, "7d")
    trials = Trials("district-heat", episodes, length, log, {"devices.steam.outage": None})
    rows: dict[str, dict[str, float]] = {}
    extras = {}
    findings = []
    for forecasts, is_exact in _FORECASTS.items():
        runs = {
            name: trials.play(f"{name}, {forecasts}", text, {"perfect_forecasts": is_exact})
            for name, text in _CONTROLLERS.items()
        }
        if is_exact:
            runs["oracle"] = trials.play("oracle", "oracle")
        rows |= {f"{name}, {forecasts}": _row(each, runs[_MPC]) for name, each in runs.items()}
        extras[forecasts.capitalize()] = list(map(change, runs[_RULE].costs, runs[_MPC].costs))
        finding = Finding(
            f"The rule's cost above MPC, {forecasts} (%)", rows[f"{_RULE}, {forecasts}"][_EXTRA]
        )
        findings.append(finding._replace(paper=_PAPER_EXTRA) if is_exact else finding)
    table = table_of("Case", rows)
    ledger = runs[_MPC].ledger
    exact, erring = (rows[f"{_MPC}, {each}"]["Cost (EUR/day)"] for each in _FORECASTS)
    findings.append(Finding("What forecast error adds to MPC's cost (%)", change(erring, exact)))
    demand_mw = ledger["town.demand_kw"].groupby("episode").mean() / 1000
    by_demand = pd.DataFrame(extras, demand_mw.round(1).rename("Mean demand (MW)")).sort_index()
    paper = pd.DataFrame({"Paper": [_PAPER_EXTRA]}, pd.Index([24.0], name=by_demand.index.name))
    tank = pd.DataFrame(
        {name: runs[name].outcomes[0].ledger["tank.energy_kwh"] / 1000 for name in (_RULE, _MPC)}
    )
    sections = [
        Section(
            "controllers",
            "MPC against the rule",
            "As in the paper, no boiler fails, and forecasts are exact or off by at most 6%.",
            table,
            findings,
            [
                plots.lines(
                    "Tank in the first episode, with forecast error (MWh)",
                    tank.reset_index(drop=True).rename_axis("Hour"),
                )
            ],
        ),
        Section(
            "episodes",
            "By demand",
            "The rule's cost above MPC in each episode, in percent. The paper's two days have a "
            "mean demand of about 24 MW.",
            by_demand,
            plots=[plots.lines("The rule's cost above MPC (%)", pd.concat([by_demand, paper]))],
        ),
    ]
    return trials.study("Gambino et al. (2014)", sections)
