"""Makes `frozen/rollouts/`, other than `rare-keys.toml`. Only the released code may run it.

With the packages of a checkout of commit 2322f30 on the path:

    python freeze_rollouts.py CHECKOUT
"""

import gzip
import json
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import rollouts
import tomlkit
from rollouts import FROZEN

import mem_env

RELEASE = Path(sys.argv[1]).resolve()


def _features(tables, prefix=""):
    """Each key that a site uses, under its device's type, with its value if that is a choice."""
    for key, value in tables.items():
        if isinstance(value, dict):
            yield from _features(value, f"{prefix}{value.get('type', key)}.")
        else:
            yield f"{prefix}{key}={value if isinstance(value, bool | str) else np.shape(value)}"


def write_sites():
    """Of the release's random sites, the few that use every key that any of them does."""
    sys.path.insert(0, str(RELEASE / "tests"))
    import random_sites
    from sites import document

    times = pd.date_range("2023-12-26", "2024-01-08", freq="30min", tz="UTC", name="time")
    ranges = {"price": (-0.15, 0.3), "short": (-0.1, 0.5), "long": (-0.2, 0.2), "sun": (0, 1)}
    ranges |= {"demand": (0, 50), "heat_demand": (0, 60), "outdoor": (-10, 32), "calls": (-2, 1)}
    dice = random_sites.Dice(0)
    table = pd.DataFrame({name: dice.path(*ends, len(times)) for name, ends in ranges.items()})
    table["calls"] = table.calls.clip(0)
    table.set_index(times).round(2).to_csv(FROZEN / "series.csv")

    def as_tables(devices, step_h, **settings):
        # They end at midnight: the release forgot demand that was owed at any other end.
        tables = document(devices, **settings | {"step_h": step_h, "steps": int(27 / step_h)})
        tables["step"] = f"{tables['step'] / timedelta(minutes=1):.0f}min"
        tables["episodes"]["length"] = "27h"
        tables["series"] = {n: {"file": "series.csv", "column": n, "unit": "1"} for n in ranges}
        tables["forecasts"] = {"demand": {"relative_error": 0.2}, "outdoor": {"absolute_error": 2}}
        if events := tables.get("market", {}).get("demand_response"):
            events["history_days"] = 2
        return tables

    random_sites.make_scenario = as_tables
    drawn = {seed: random_sites.random_scenario(seed) for seed in range(300)}
    new = {seed: set(_features(tables)) for seed, tables in drawn.items()}
    while any(new.values()):
        best = max(new, key=lambda seed: len(new[seed]))
        new = {seed: features - new[best] for seed, features in new.items()}
        text = tomlkit.dumps(drawn[best] | {"name": f"drawn-{best}"})
        (FROZEN / f"drawn-{best}.toml").write_text(text, encoding="utf-8")


def write_expected():
    found = {
        f"{name} {bids} {kind}": measure(env_id, arguments | {"bids": bids})
        for name, (env_id, arguments) in rollouts.cases().items()
        for bids in rollouts.BIDS
        for kind, measure in rollouts.KINDS.items()
    }
    # Twelve digits are a thousand times finer than the tests ask for.
    short = json.loads(json.dumps(found), parse_float=lambda text: float(f"{float(text):.12g}"))
    (FROZEN / "expected.json.gz").write_bytes(gzip.compress(json.dumps(short).encode(), mtime=0))


if __name__ == "__main__":
    if RELEASE not in Path(mem_env.__file__).resolve().parents:
        sys.exit(f"mem_env comes from {mem_env.__file__}, not from the release in {RELEASE}.")
    write_sites()
    write_expected()
