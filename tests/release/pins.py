"""Each baseline's cost on a short episode of the shipped scenarios, at its present version.

After a change to a baseline, raise its version in `mem_controllers/registry.py` and run

    python tests/release/pins.py
"""

import json
import math
import sys
from functools import cache
from pathlib import Path

from mem_bench.execution.cases import Recipe, open_case
from mem_bench.execution.episode import run_episode
from mem_controllers.registry import BASELINES
from mem_env import ENV_IDS

PINS = Path(__file__).with_name("pins.json")
PLANNERS = ("day-ahead", "mpc", "stochastic-mpc", "heat-first", "oracle")
# Long enough to pass the gate. The planners are slow on the networks.
LENGTHS = {
    "community": "14h",
    "district-heat": "24h",
    "campus": "24h",
    "grid30": "6h",
    "feeder": "3h",
}
# `sac` has one scenario. The others are the MPC's variants, and it is pinned on all.
_VARIANTS = ("day-ahead", "stochastic-mpc", "heat-first")
FEWER = {"sac": ["community"]} | {name: ["community", "district-heat"] for name in _VARIANTS}


@cache
def _site(scenario):
    return open_case(Recipe(scenario, length=LENGTHS[scenario])).site


def tolerance(name):
    """Another HiGHS, or another processor, may choose another plan of nearly the same cost."""
    return 5e-3 if name in PLANNERS else 1e-5


def costs_of(name):
    scenarios = FEWER.get(name, ENV_IDS)
    return {each: run_episode(_site(each), name, 0).cost for each in scenarios}


def main():
    pins = json.loads(PINS.read_text("utf-8")) if PINS.exists() else {}
    for name, baseline in BASELINES.items():
        costs = costs_of(name)
        pinned = pins.get(name, {})
        if pinned.get("version") != baseline.version:
            pins[name] = {"version": baseline.version, "costs": costs}
        elif not all(
            math.isclose(costs[s], pinned["costs"][s], rel_tol=tolerance(name)) for s in costs
        ):
            sys.exit(f"{name} has changed. Raise its version first.")
    PINS.write_text(json.dumps(pins, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
