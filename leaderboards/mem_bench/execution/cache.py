"""Oracle solutions, kept between runs under a hash of all that decides them."""

import hashlib
import json
import os
import warnings
from pathlib import Path

from mem_bench.execution.places import user_cache
from mem_bench.execution.provenance import versions
from mem_bench.execution.specs import ORACLE
from mem_bench.execution.tasks import Played, Task
from mem_bench.results.records import TOTALS, EpisodeRecord, read_actions, read_model, write_episode
from mem_controllers.registry import parse_controller
from mem_env import InputError, InputWarning
from mem_env.simulation.site import Site

VARIABLE = "MEM_BENCH_CACHE"


def cache_folder() -> Path | None:
    if chosen := os.environ.get(VARIABLE):
        return None if chosen.lower() == "off" else Path(chosen).expanduser()
    return user_cache()


def _path(site: Site, task: Task) -> Path | None:
    if task.spec.baseline != ORACLE or (folder := cache_folder()) is None:
        return None
    content = [
        site.fingerprint,
        task.episode,
        parse_controller(task.spec.source)[1],
        task.spec.version,
        [versions().get(solver) for solver in ("pyomo", "highspy")],
    ]
    digest = hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode())
    return folder / "oracle" / f"{digest.hexdigest()}.json"


def recall(site: Site, task: Task) -> Played | None:
    """A damaged entry counts as none, as does one that lacks a newer total."""
    if (path := _path(site, task)) is None:
        return None
    try:
        record = read_model(path, EpisodeRecord)
        is_whole = record.totals.keys() == set(TOTALS)
        return (record, read_actions(path, record)) if is_whole else None
    except (OSError, InputError):
        return None


def remember(site: Site, task: Task, played: Played) -> None:
    record, actions = played
    if record.bound is None or record.fallbacks or (path := _path(site, task)) is None:
        return
    try:
        write_episode(path, record, actions, site.scenario)
    except OSError as error:
        cause = f"cannot hold the oracle's cache ({error.strerror})"
        advice = f"Set {VARIABLE} to another folder, or to off"
        warnings.warn(f"{path.parent}: {cause}. {advice}.", InputWarning, stacklevel=2)
