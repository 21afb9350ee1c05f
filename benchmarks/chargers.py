"""The baselines on a car park with a shared limit, a battery and a charge on the peak.

python benchmarks/chargers.py [DAYS] [LOG]

Without a log of sessions, 60 commuters are drawn on each weekday. A log must cover the days from
11 June 2019 on, as the ACN data does.
"""

import sys
import time
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from mem_bench.execution.episode import run_episode
from mem_env import MicrogridVectorEnv, load_scenario
from mem_env.training import open_site

START = datetime(2019, 6, 11, 7, tzinfo=UTC)
COMMUTERS = {
    "days": "weekdays",
    "arrival": "08:00",
    "departure": "16:30",
    "energy_kwh": 14,
    "cars": 60,
    "chance": 0.8,
    "arrival_deviation_h": 1.5,
    "departure_deviation_h": 1.5,
    "energy_deviation_kwh": 7,
}


def car_park(days: int, log: str | None) -> dict[str, Any]:
    times = pd.date_range(START, periods=96 * days, freq="15min")
    hours = np.arange(len(times)) % 96 / 4
    columns = {
        "price": np.where((hours >= 12) & (hours < 18), 0.25, 0.15),
        "office": np.where((hours > 7) & (hours < 18), 100.0, 40.0),
    }
    cars = {"sessions": {"file": log, "repair": True}} if log else {"weekly": COMMUTERS}
    battery = {"capacity_kwh": 200, "max_charge_kw": 80, "max_discharge_kw": 80}
    chargers = {"points": 52, "max_charge_kw": 6.6, "max_total_kw": 150, "unmet_cost": 5}
    return {
        "format": 1,
        "name": "car-park",
        "step": "15min",
        "timezone": "America/Los_Angeles",
        "episodes": {"length": f"{days}d", "test": [START, START + timedelta(days=days)]},
        "series": {n: {"data": pd.Series(x, times), "unit": "1"} for n, x in columns.items()},
        "nodes": {"power": {"carrier": "electricity"}},
        "devices": {
            "grid": {"type": "grid", "node": "power", "price": "price"},
            "office": {"type": "load", "node": "power", "demand_kw": "office"},
            "battery": {"type": "storage", "node": "power", "value_per_kwh": 0.15} | battery,
            "peak": {"type": "peak_charge", "flow": "grid.import_kw", "cost_per_kw": 0.7 * days},
            "cars": {"type": "ev_charger", "node": "power"} | chargers | cars,
        },
    }


def main(days: str = "3", log: str | None = None) -> None:
    site = open_site(load_scenario(car_park(int(days), log)))
    print("Controller      Cost  Peak (kW)  Cars charged  CPU (s)")
    for name in ("idle", "heuristic", "mpc", "oracle"):
        began = time.process_time()
        outcome = run_episode(site, name, 0)
        seconds = time.process_time() - began
        peak = outcome.ledger["grid.import_kw"].max()
        share = 1 - outcome.totals["cars_unmet_kwh"] / outcome.totals["cars_asked_kwh"]
        print(f"{name:<10}{outcome.cost:>10,.1f}{peak:>11.1f}{share:>14.2%}{seconds:>9.1f}")
    print(f"bound     {outcome.bound:>10,.1f}")
    batch = MicrogridVectorEnv(site, num_envs=256)
    actions = batch.action_space.sample()
    began = time.process_time()
    batch.reset(seed=0)
    for _ in range(site.scenario.episode_steps):
        batch.step(actions)
    steps = 256 * site.scenario.episode_steps
    print(f"A batch of 256 takes {steps / (time.process_time() - began):,.0f} steps a second.")


if __name__ == "__main__":
    main(*sys.argv[1:])
