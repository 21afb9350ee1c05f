"""The three-step rule against MPC on two cold days."""

from mem_bench.studies.findings import change
from mem_bench.studies.paper_cases.running import Setting
from mem_bench.studies.trials import Runs

METHOD = (
    "The MPC looks 24 h ahead, as in the paper. Cost is that of fuel, less any value of heat left "
    "in the tank. Least and most are over the single episodes."
)


def _costs(runs: Runs) -> list[float]:
    return [each.totals["cost.fuel"] + each.totals["cost.stored_energy"] for each in runs.outcomes]


def measure(setting: Setting) -> dict[str, float]:
    rule = setting.play("rule", "heuristic@rule=three-step")
    mpc = setting.play("mpc", "mpc@horizon_h=24")
    extras = list(map(change, _costs(rule), _costs(mpc)))
    oil = "oil_1.output_kw", "oil_2.output_kw"
    return {
        "The rule's cost above MPC (%)": change(sum(_costs(rule)), sum(_costs(mpc))),
        "Least (%)": min(extras),
        "Most (%)": max(extras),
        "MPC's cost (EUR)": sum(_costs(mpc)) / len(extras),
        "Rule's oil (MWh/day)": rule.daily(*oil) / 1000,
        "MPC's oil (MWh/day)": mpc.daily(*oil) / 1000,
        "Rule's unserved heat (MWh/day)": rule.daily("unserved_kwh") / 1000,
    }
