"""What the controllers save on an office's bill with demand charges, over whole billing months.

python benchmarks/demand_charges.py [--months 3] [--step 15min] [--first-seed 0]
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from mem_bench.execution.episode import run_episode
from mem_env import load_scenario
from mem_env.training import Site, open_site

ZONE = "America/Los_Angeles"
CONTROLLERS = ("idle", "heuristic", "mpc", "oracle")
AFTERNOON = {"days": "weekdays", "hours": [12, 18]}
GRID = {
    "type": "grid",
    "node": "power",
    "price": 0.12,
    "export_price": 0.04,
    "max_export_kw": 100,
    "time_of_use": [
        AFTERNOON | {"price": 0.22},
        {"days": "weekdays", "hours": ["08:30", "21:30"], "price": 0.16},
    ],
    "fixed_charges": [{"cost": 140}],
    "demand_charges": [{"cost_per_kw": 15}, {"cost_per_kw": 6, "during": AFTERNOON}],
    "holidays": ["07-04", "first Monday of September"],
}
BATTERY = {
    "type": "storage",
    "node": "power",
    "capacity_kwh": 150,
    "max_charge_kw": 60,
    "max_discharge_kw": 60,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
    "value_per_kwh": 0.12,
}
LIFE = {"replacement_cost_per_kwh": 300, "cycle_life": 4000, "calendar_life_years": 20}
COMFORT = {"type": "curtailable", "node": "power", "utility_per_kwh": [3.0, 0.8]}
SITES: dict[str, dict[str, Any]] = {
    "battery": {},
    "balancing battery": {"nodes.power.balancers": ["battery"]},
    "ageing battery": {"devices.battery.ageing": LIFE},
    "battery, curtailment": {
        "devices.fans": COMFORT | {"demand_kw": {"series": "use", "scale": 0.15}}
    },
}


def _series(times: pd.DatetimeIndex, seed: int) -> dict[str, Any]:
    """Office hours, cooling that follows spells of heat, and clouds."""
    generator = np.random.default_rng(seed)
    hour = times.hour + times.minute / 60
    days = (times.normalize() - times[0]).days
    heat = np.convolve(generator.normal(size=days.max() + 3), [0.5, 0.7, 0.5], "valid")[days]
    is_open = (times.day_of_week < 5) * np.clip(np.minimum(hour - 6, 20 - hour) / 2, 0, 1)
    cooling = np.exp(-(((hour - 15.5) / 3) ** 2)) * np.maximum(50 + 18 * heat, 0)
    use = (40 + 60 * is_open + cooling * (0.3 + 0.7 * is_open)) * generator.normal(
        1, 0.03, len(times)
    )
    clear = generator.uniform(0.5, 1, days.max() + 1)[days]
    sun = clear * np.maximum(np.cos((hour - 13) * np.pi / 13), 0)
    return {
        "use": {"data": pd.Series(np.asarray(use), times), "unit": "kW"},
        "sun": {"data": pd.Series(np.asarray(sun), times), "unit": "1"},
    }


def office(seed: int, step: str = "1h", changes: dict[str, Any] | None = None) -> Site:
    """One billing month, from May to September by the `seed`."""
    start = pd.Timestamp(2024, 5 + seed % 5, 1, tz=ZONE)
    end = start + pd.DateOffset(months=1)
    times = pd.date_range(start, end + pd.Timedelta(days=3), freq=step)
    tables = {
        "format": 1,
        "version": 1,
        "name": "office",
        "step": step,
        "currency": "USD",
        "timezone": ZONE,
        "episodes": {"length": end - start, "test": [start, end]},
        "series": _series(times, seed),
        "forecasts": {"use": {"relative_error": 0.08}, "sun": {"relative_error": 0.2}},
        "nodes": {"power": {"carrier": "electricity"}},
        "devices": {
            "grid": GRID,
            "office": {"type": "load", "node": "power", "demand_kw": "use"},
            "pv": {"type": "renewable", "node": "power", "capacity_kw": 40, "profile": "sun"},
            "battery": BATTERY,
        },
    }
    return open_site(load_scenario(tables, overrides=changes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--months", type=int, default=3)
    parser.add_argument("--step", default="1h")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    print(f"| Site | {' | '.join(CONTROLLERS)} | bound |\n|{'---|' * (len(CONTROLLERS) + 2)}")
    for name, changes in SITES.items():
        seeds = range(options.first_seed, options.first_seed + options.months)
        sites = [office(seed, options.step, changes) for seed in seeds]
        cells = []
        for controller in CONTROLLERS:
            outcomes = [run_episode(site, controller, 0) for site in sites]
            cost = np.mean([each.cost for each in outcomes])
            demand = np.mean([each.totals["cost.demand_charge"] for each in outcomes])
            cells.append(f"{cost:,.0f} ({demand:,.0f})")
        bound = np.mean([each.bound or np.nan for each in outcomes])
        print(f"| {name} | {' | '.join(cells)} | {bound:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
