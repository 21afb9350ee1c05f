"""With and without network limits, and with and without reserve."""

from typing import Any

import numpy as np
import pandas as pd

from mem_bench.studies import plots
from mem_bench.studies.findings import Finding, Section, Study, change, percent, table_of
from mem_bench.studies.stochastic import stochastic_section
from mem_bench.studies.trials import Log, Runs, Trials, daily
from mem_env import Scenario
from mem_env.core.ledger import COST_ITEMS
from mem_env.primitives import ThermalMass

_NO_LIMITS: dict[str, Any] = {"network.overload_cost": 0, "network.voltage_cost": 0}
_NO_RESERVE = {"market.reserve": None}
# The paper has no largest offer, and the scenario's would bind before the network does.
_ANY_OFFER = {"market.reserve.max_kw": 4000}
_FREE = "CS0 neither"
_LIMITS = "CS1 limits"
_RESERVE = "CS2 reserve"
_BOTH = "CS3 both"
_CASES: dict[str, dict[str, Any]] = {
    _FREE: _NO_LIMITS | _NO_RESERVE,
    _LIMITS: _NO_RESERVE,
    _RESERVE: _NO_LIMITS | _ANY_OFFER,
    _BOTH: _ANY_OFFER,
}
# The paper's Table 4, in £ a day.
_PAPER_REVENUE = {_FREE: 52_606.82, _LIMITS: 34_508.39, _RESERVE: 62_985.65, _BOTH: 47_790.71}
_PAPER_GAS = {_FREE: 113.99, _LIMITS: 119.57, _RESERVE: 104.28, _BOTH: 119.05}
_CASH_FLOWS = {
    "Gas": ("fuel",),
    "Electricity": ("energy", "fees", "imbalance"),
    "Reserve": ("reserve", "reserve_penalty"),
    "Stored energy": ("stored_energy",),
}
_HELD = "Reserve held (kW)"
_VOLTAGE = "Lowest voltage (p.u.)"
_LOADING = "Highest current (% of rating)"
_DEVIATION = "Mean deviation from 21 °C"
_OUTSIDE = "Largest excursion from comfort (°C)"
_SET_POINT_C = 21.0


def _profiles(ledger: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """At each step, over all buses, lines and groups of homes."""
    homes = list(scenario.primitives_of(ThermalMass))
    indoor, low, high = (
        ledger[[f"{home}.{part}" for home in homes]].to_numpy()
        for part in ("temperature_c", "low_c", "high_c")
    )
    occupied = ledger["series.occupancy"].to_numpy() > 0
    return pd.DataFrame(
        {
            _VOLTAGE: ledger.filter(like=".voltage_pu").min(axis=1),
            _LOADING: 100 * ledger.filter(like=".loading").max(axis=1),
            _DEVIATION: abs(indoor - _SET_POINT_C).mean(axis=1),
            _OUTSIDE: np.maximum(low - indoor, indoor - high).max(axis=1).clip(0) * occupied,
            _HELD: ledger.get("reserve.held_kw", 0.0),
        }
    )


def _cash_row(runs: Runs) -> dict[str, float]:
    def earned(items: tuple[str, ...]) -> float:
        return -daily(runs.later_days, runs.scenario, *(f"cost.{item}" for item in items))

    row = {name: earned(items) for name, items in _CASH_FLOWS.items()}
    total = earned(COST_ITEMS)
    return row | {"Other": total - sum(row.values()), "Total": total, "Gap (%)": runs.gap}


def _network_row(ledger: pd.DataFrame, scenario: Scenario) -> dict[str, float]:
    profiles = _profiles(ledger, scenario)
    return {
        _HELD: profiles[_HELD].mean(),
        _VOLTAGE: profiles[_VOLTAGE].min(),
        _LOADING: profiles[_LOADING].max(),
        "Steps in violation (%)": 100 * ledger["network_violation"].mean(),
        _DEVIATION: profiles[_DEVIATION].mean(),
        _OUTSIDE: profiles[_OUTSIDE].max(),
        "Called energy delivered (%)": percent(*ledger[["delivered_kwh", "called_kwh"]].sum()),
    }


def _cash_section(runs: dict[str, Runs]) -> Section:
    table = table_of("Case", {name: _cash_row(each) for name, each in runs.items()})
    totals = pd.DataFrame({"Ours": table["Total"], "Paper": _PAPER_REVENUE})
    gains = (100 * (totals - totals.loc[_FREE]) / totals.loc[_FREE].abs()).drop(_FREE)
    gas = change(*-table["Gas"][[_LIMITS, _FREE]])
    return Section(
        "cash",
        "Cash flows",
        "The oracle's income in EUR a day; costs are negative. First days are left out, here and "
        "below, because their bids are the baseline. The gap covers whole episodes. Reserve offers "
        "have no cap.",
        table,
        [
            *(Finding(f"{name}: change in cash flow (%)", *row) for name, row in gains.iterrows()),
            Finding(
                f"{_LIMITS}: change in gas bought (%)",
                gas,
                change(_PAPER_GAS[_LIMITS], _PAPER_GAS[_FREE]),
            ),
        ],
        [plots.bars("Change in cash flow against CS0 (%)", gains)],
    )


def _network_section(controller: str, runs: dict[str, Runs]) -> Section:
    rows = {name: _network_row(each.later_days, each.scenario) for name, each in runs.items()}
    # The plots show the episode in which the limits matter most.
    worst = runs[_RESERVE].later_days["network_violation"].groupby("episode").sum().idxmax()
    shown = {
        name: _profiles(each.later_days.loc[[worst]], each.scenario) for name, each in runs.items()
    }
    held = {
        "all episodes": [rows[name][_HELD] for name in (_BOTH, _RESERVE)],
        "most congested episode": [shown[name][_HELD].mean() for name in (_BOTH, _RESERVE)],
    }
    scenario = runs[_BOTH].scenario
    times = shown[_BOTH].index.get_level_values("time")
    hours = pd.Index(
        scenario.step_h * np.arange(len(times)), name=f"Hours from {times[0]:%Y-%m-%d %H:%M} UTC"
    )
    assert scenario.file.network is not None
    limits = {
        _VOLTAGE: scenario.file.network.voltage_pu[:1],
        _LOADING: [100],
        _DEVIATION: [],
        _HELD: [],
    }
    return Section(
        controller,
        f"Network, comfort and reserve: {controller}",
        "Without limits, violations cost nothing but are still counted. The plots show the "
        "episode with the most violations in CS2.",
        table_of("Case", rows),
        [
            Finding(
                f"Limits: change in reserve held, {controller}, {span} (%)", change(*pair), -16.2
            )
            for span, pair in held.items()
        ],
        [
            plots.lines(
                column,
                pd.DataFrame(
                    {name: each[column].to_numpy() for name, each in shown.items()}, hours
                ),
                marked,
            )
            for column, marked in limits.items()
        ],
    )


def run(quick: bool, log: Log) -> Study:
    coarse = {"step": "1h", "groups.chp_homes.split": 1, "groups.pump_homes.split": 1}
    trials = Trials("feeder", 1, "2d", log, coarse) if quick else Trials("feeder", 8, "2d", log)
    horizon = "@horizon_h=4@replan_h=4" if quick else ""
    oracle, mpc = (
        {name: trials.play(f"{name}, {text}", text, changes) for name, changes in _CASES.items()}
        for text in ("oracle@node_limit=0", f"mpc{horizon}")
    )
    futures = "@n_scenarios=2" if quick else ""
    stochastic = trials.play("stochastic-mpc", f"stochastic-mpc{horizon}{futures}", _ANY_OFFER)
    sections = [
        _cash_section(oracle),
        _network_section("oracle", oracle),
        _network_section("mpc", mpc),
        stochastic_section(stochastic, mpc[_BOTH]),
    ]
    paper = (
        "“Enhancement of flexibility in multi-energy microgrids considering voltage and "
        "congestion improvement”"
    )
    return trials.study(paper, sections)
