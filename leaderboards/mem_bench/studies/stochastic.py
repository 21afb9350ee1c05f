"""Stochastic against deterministic MPC."""

from mem_bench.studies.findings import Finding, Section, table_of
from mem_bench.studies.trials import Runs


def stochastic_section(stochastic: Runs, mpc: Runs) -> Section:
    rows = {
        name: {
            f"Cost ({runs.scenario.currency}/day)": runs.daily_cost,
            **runs.against(mpc),
            "Imbalance (kWh/day)": runs.daily("imbalance_kwh"),
            f"Reserve income ({runs.scenario.currency}/day)": -runs.daily(
                "cost.reserve", "cost.reserve_penalty"
            ),
        }
        for name, runs in {"mpc": mpc, "stochastic-mpc": stochastic}.items()
    }
    extra = rows["stochastic-mpc"]["Change in cost (%)"]
    return Section(
        "stochastic",
        "Stochastic against deterministic MPC",
        "Both meet the same forecast errors and reserve calls. The interval is paired by episode, "
        "and reserve income is net of penalties.",
        table_of("Controller", rows),
        [Finding("stochastic-mpc: change in cost against mpc (%)", extra)],
    )
