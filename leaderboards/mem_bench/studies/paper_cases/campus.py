"""Dispatch strategies against load following, in April."""

from mem_bench.studies.campus import NOT_FOR_FOLLOWING, bill, peak_cut
from mem_bench.studies.findings import change
from mem_bench.studies.paper_cases.running import Setting
from mem_env.primitives import CurtailableDemand, Demand, ShiftableDemand

METHOD = (
    "Savings are against load following, and bills leave out lost utility. Adaptive is mpc with a "
    "24 h horizon and the constrained forecaster for price and PV. It runs in the first row only."
)
_ORACLE = "oracle@gap=1e-3@node_limit=0"
_ADAPTIVE = "mpc@horizon_h=24@forecaster=constrained@forecast_series=price+pv"
_RIGID = {
    "market.demand_response.payment_per_h": 0,
    "devices.*.min_share": 1,
    "devices.*.max_owed_kwh": 0,
}
_LOADS = Demand, CurtailableDemand, ShiftableDemand


def measure(setting: Setting) -> dict[str, float]:
    stripped = _RIGID | {f"devices.{name}.count": 0 for name in NOT_FOR_FOLLOWING.split()}
    following = bill(setting.play("Load following", _ORACLE, stripped))
    rigid = setting.play("Oracle without DR", _ORACLE, _RIGID)
    oracle = setting.play("Oracle with DR", _ORACLE)
    row = {
        "Load following (USD/day)": following,
        "Oracle without DR: bill saved (%)": -change(bill(rigid), following),
        "Oracle with DR: bill saved (%)": -change(bill(oracle), following),
        "Oracle: peak load cut (%)": peak_cut(oracle, *_LOADS),
    }
    if setting.is_main:
        adaptive = setting.play("Adaptive", _ADAPTIVE)
        row["Adaptive: bill saved (%)"] = -change(bill(adaptive), following)
        row["Adaptive: peak load cut (%)"] = peak_cut(adaptive, *_LOADS)
    return row
