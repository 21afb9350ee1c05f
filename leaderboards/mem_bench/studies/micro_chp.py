"""The best PV and wind capacities for five micro-CHP technologies, with and without batteries."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mem_bench.answers.sizing.choices import DEFAULT_COSTS
from mem_bench.execution.cases import open_case
from mem_bench.studies import plots
from mem_bench.studies.findings import Finding, Section, change, percent, table_of
from mem_bench.studies.sizing import find_sizes
from mem_bench.studies.trials import Runs, Trials
from mem_env import load_scenario


class Technology(NamedTuple):
    """A row of Table 3 in Holjevac et al. (2017). Pairs are without and with batteries."""

    electric: float
    thermal: float
    pv_kw: tuple[int, int]
    wind_kw: tuple[int, int]
    emissions: tuple[int, int]


TECHNOLOGIES = {
    "Fuel cell": Technology(0.30, 0.55, (92, 102), (71, 68), (840, 834)),
    "Stirling engine": Technology(0.20, 0.77, (70, 89), (184, 180), (799, 795)),
    "Combustion engine": Technology(0.26, 0.64, (70, 81), (108, 101), (817, 810)),
    "Steam engine": Technology(0.24, 0.70, (68, 79), (135, 130), (808, 801)),
    "Gas turbine": Technology(0.24, 0.55, (65, 88), (97, 91), (863, 856)),
}
_BATTERIES: dict[str, dict[str, Any]] = {
    "no batteries": {"devices.home_batteries.count": 0},
    "batteries": {},
}


def _curve_of(technology: Technology) -> dict[str, Any]:
    """The shipped unit's heat output and part-load shape, at other full-load efficiencies."""
    unit = load_scenario("community").document["devices"]["micro_chp"]
    fuel_kw = unit["output_kw"]["chp_heat"][-1] / technology.thermal
    curves = {
        "input_kw": (unit["input_kw"], fuel_kw),
        "output_kw.power": (unit["output_kw"]["power"], fuel_kw * technology.electric),
    }
    return {
        f"devices.micro_chp.{key}": [full_kw * kw / curve[-1] for kw in curve]
        for key, (curve, full_kw) in curves.items()
    }


def sizing_section(trials: Trials, names: Sequence[str]) -> Section:
    rows = {}
    paper_emissions = []
    for name in names:
        technology = TECHNOLOGIES[name]
        for index, (batteries, changes) in enumerate(_BATTERIES.items()):
            trials.log(f"Sizing: {name}, {batteries}")
            case = open_case(trials.recipe(_curve_of(technology) | changes, "type-1,off-grid"))
            best = find_sizes(case, episodes=trials.episodes)
            runs = Runs(case.site.scenario, best.outcomes)
            offered = runs.daily("pv.available_kw", "wind.available_kw") * runs.scenario.step_h
            rows[f"{name}, {batteries}"] = {
                "PV (kW)": best.capacities_kw["pv"],
                "Paper: PV (kW)": technology.pv_kw[index],
                "Wind (kW)": best.capacities_kw["wind"],
                "Paper: wind (kW)": technology.wind_kw[index],
                "Relaxed cost (kEUR/year)": best.relaxed_cost / 1000,
                "Oracle's cost (kEUR/year)": best.cost / 1000,
                "CO₂ (kg/day)": runs.daily("co2_kg"),
                "Curtailed (%)": percent(runs.daily("curtailed_kwh"), offered),
            }
            paper_emissions.append(technology.emissions[index])
    table = table_of("Case", rows)
    pairs = {
        "PV": table[["PV (kW)", "Paper: PV (kW)"]],
        "wind": table[["Wind (kW)", "Paper: wind (kW)"]],
        "CO₂": table[["CO₂ (kg/day)"]].assign(paper=paper_emissions),
    }
    findings = [
        Finding(f"Batteries: change in {what} (%)", *map(change, pair[1::2].sum(), pair[::2].sum()))
        for what, pair in pairs.items()
    ]
    wind = pairs["wind"].loc[["Stirling engine, no batteries", "Fuel cell, no batteries"]]
    findings.append(
        Finding(
            "Stirling engine against fuel cell: change in wind (%)", *map(change, *wind.to_numpy())
        )
    )
    return Section(
        "sizing",
        "PV and wind for each micro-CHP technology",
        f"Type 1 off grid, sized as by mem-bench size, at {DEFAULT_COSTS['pv']:g} EUR a year for "
        f"a kW of PV and {DEFAULT_COSTS['wind']:g} for wind. Costs include that capital, but not "
        "that of the batteries or the micro-CHP.",
        table,
        findings,
        [
            plots.bars(
                f"Best {what} capacity (kW)", pairs[what].set_axis(["Ours", "Paper"], axis=1)
            )
            for what in ("PV", "wind")
        ],
    )
