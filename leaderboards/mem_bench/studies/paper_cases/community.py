"""Cooling from heat, and constant efficiencies, off grid."""

from mem_bench.studies.community import wasted_heat
from mem_bench.studies.findings import change, percent
from mem_bench.studies.paper_cases.running import Setting

METHOD = (
    "The oracle, with an absorption chiller against electric cooling alone. Costs include the "
    "penalties. The error is that of a plant at full-load efficiency against one on its part-load "
    "line, with the same least output. It is run in the first row only."
)
_ORACLE = "oracle@gap=1e-3@node_limit=0"


def measure(setting: Setting) -> dict[str, float]:
    electric = setting.play("Electric cooling", _ORACLE)
    absorbing = setting.play("Cooling from heat", _ORACLE)
    played = [electric, absorbing]
    row = {
        "Cooling from heat: cost (%)": change(absorbing.daily_cost, electric.daily_cost),
        "Its fuel cost (%)": change(absorbing.daily("cost.fuel"), electric.daily("cost.fuel")),
        "Electric cooling (kEUR/year)": 0.365 * electric.daily_cost,
        "Its wasted heat (%)": wasted_heat(electric),
        "Its unserved energy (% of cost)": percent(
            electric.daily("cost.unserved"), electric.daily_cost
        ),
    }
    if setting.is_main:
        played += [setting.play(name, _ORACLE) for name in ("Constant efficiency", "Part load")]
        error = change(*(each.daily_cost for each in played[-2:]))
        row["Constant efficiency: error in cost (%)"] = abs(error)
    return row | {"Largest gap (%)": max(each.gap for each in played)}
