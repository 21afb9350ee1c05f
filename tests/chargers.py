"""Chargers and logs for small sites."""

from datetime import timedelta

from mem_bench.execution.episode import run_episode
from mem_env.training import open_site
from sites import START, make_scenario


def charger(*weekly, **keys):
    """Each entry of the pattern is (arrival, departure, energy), or a table."""
    names = "arrival", "departure", "energy_kwh"
    entries = [x if isinstance(x, dict) else dict(zip(names, x, strict=True)) for x in weekly]
    sizes = {"max_charge_kw": 10, "unmet_cost": 2, "weekly": entries}
    return {"type": "ev_charger", "node": "power"} | sizes | keys


def write_log(path, *sessions):
    """Each session is (arrival, departure, energy), with times in hours since START."""
    rows = [
        f"{(START + timedelta(hours=a)).isoformat()},{(START + timedelta(hours=d)).isoformat()},{e}"
        for a, d, e in sessions
    ]
    path.write_text("\n".join(["arrival,departure,energy_kwh", *rows]), encoding="utf-8")
    return {"file": str(path)}


def outcome(controller, devices, **settings):
    return run_episode(open_site(make_scenario(devices, **settings)), controller, 0)
