"""Run controllers on scenarios: plan what is left to do, do it, and keep each result."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from mem_bench import cache, executors
from mem_bench.cases import Case
from mem_bench.entrants import HEURISTIC, ORACLE, Entrant, enter
from mem_bench.folder import TABLE, Folder
from mem_bench.manifest import ControllerEntry, EpisodeEntry, Origin, ScenarioEntry, origin_of
from mem_bench.provenance import versions
from mem_bench.records import write_atomically, write_episode
from mem_bench.results import Results, as_csv, read_results
from mem_bench.tasks import Played, Task
from mem_env import InputError, InputWarning

DEFAULT_EPISODES = 12
_TIMEOUT_S_PER_WEEK = 3600


@dataclass(frozen=True)
class Options:
    episodes: int | None = None
    """The first so many of the split. By default as many as the folder has, or else 12."""
    jobs: int | None = None
    """Worker processes. With None, no timeout and no scheduler, all runs in this process."""
    scheduler: str | None = None
    timeout_s: float | None = None
    overwrite: bool = False
    on_progress: Callable[[int, int], None] = lambda done, total: None

    def __post_init__(self) -> None:
        for name in ("episodes", "jobs"):
            if (count := getattr(self, name)) is not None and (count < 1 or count % 1):
                raise InputError(f"{name} must be a whole number from 1 up, not {count}.")
        if self.timeout_s is not None and not self.timeout_s > 0:
            raise InputError(f"The timeout must be above 0 seconds, not {self.timeout_s}.")


def run(
    cases: Sequence[Case], entrants: Sequence[Entrant], options: Options, out: Path | None = None
) -> list[Results]:
    """With `out`, the run adds to that folder, and all that it then holds is returned."""
    names = [case.name for case in cases]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"Two scenarios have the name {twice!r}. Change `name` in one of them.")
    for case in cases:
        case.site.timeline.starts(case.recipe.split)  # Refuses a split without episodes.
    for entrant in entrants:
        entrant.check()
    if out is None:
        boards = {case.name: Results(case.name, _new_entry(case, entrants)) for case in cases}
        tasks = [t for case in cases for t in _plan(case, boards[case.name], entrants, options)]
        _execute(cases, boards, tasks, options, None)
        return list(boards.values())
    folder = Folder(out)
    origins = {case.name: origin_of(case.recipe, folder.path) for case in cases}
    with folder.claimed() as manifest:
        boards = {name: read_results(folder, name, e) for name, e in manifest.scenarios.items()}
        tasks, outdated = [], []
        for case in cases:
            outdated += _make_room(case, boards, entrants, options.overwrite, folder)
            results = boards.setdefault(case.name, Results(case.name, _new_entry(case, entrants)))
            results.entry.origin = origins[case.name]
            tasks += _plan(case, results, entrants, options)
            results.folders = dict.fromkeys(results.entry.controllers, folder)
            manifest.scenarios[case.name] = results.entry
        # Only now, when nothing can be refused any more, does the folder change.
        for place in outdated:
            folder.discard(*place)
        folder.write_manifest(manifest)
        ordered = [boards[name] for name in manifest.scenarios]
        try:
            _execute(cases, boards, tasks, options, folder)
        finally:
            write_atomically(folder.path / TABLE, as_csv(ordered))
    return ordered


def _new_entry(case: Case, entrants: Sequence[Entrant]) -> ScenarioEntry:
    scenario, first = case.site.scenario, case.episodes[0]
    return ScenarioEntry(
        origin=Origin(),
        fingerprint=case.site.fingerprint,
        currency=scenario.currency,
        split=case.recipe.split,
        length_h=scenario.episodes.length / timedelta(hours=1),
        note=case.note,
        episodes=[EpisodeEntry(start=first.start, key=first.key)],
        bound_from=next((e.name for e in entrants if _is_oracle(e)), ORACLE),
        controllers={},
    )


def _is_oracle(entrant: Entrant) -> bool:
    return entrant.baseline == ORACLE and entrant.name == entrant.text


def _with_references(entry: ScenarioEntry, entrants: Sequence[Entrant]) -> list[Entrant]:
    """The score needs the heuristic and the oracle, whether they are listed or not."""
    if not _is_oracle(oracle := enter(entry.bound_from)):
        raise InputError(f"The folder takes its bound from {oracle.name!r}, which is no oracle.")
    return list({each.name: each for each in [*entrants, enter(HEURISTIC), oracle]}.values())


def _make_room(
    case: Case,
    boards: dict[str, Results],
    entrants: Sequence[Entrant],
    overwrite: bool,
    folder: Folder,
) -> list[tuple[str, ...]]:
    """Drop from `boards` what this run cannot add to, and return where it lies in the folder."""
    if (results := boards.get(case.name)) is None:
        return [(case.name,)]
    entry, advice = results.entry, "Choose another folder, or replace them with --overwrite."
    if (entry.fingerprint, entry.split) != (case.site.fingerprint, case.recipe.split):
        if results.records and not overwrite:
            same = entry.fingerprint == case.site.fingerprint
            cause = f"on the {entry.split} split" if same else "with other settings or data"
            raise InputError(f"{folder.path}: holds results of {case.name!r} {cause}. {advice}")
        del boards[case.name]
        return [(case.name,)]
    outdated: list[tuple[str, ...]] = []
    oracles = [entrant.name for entrant in entrants if _is_oracle(entrant)]
    if oracles and entry.bound_from not in oracles and _has_failed(results, entry.bound_from):
        # An oracle that left episodes without a bound gives way to one with other settings.
        replaced, entry.bound_from = entry.bound_from, oracles[0]
        entry.controllers.pop(replaced, None)
        results.forget(replaced)
        outdated.append((case.name, replaced))
    for entrant in _with_references(entry, entrants):
        known = entry.controllers.get(entrant.name)
        if known and (known.text, known.sha256) == (entrant.text, entrant.content_hash()):
            continue
        if known and not overwrite and results.table([entrant.name]).cost.notna().any():
            if not entrant.baseline or known.text != entrant.text:
                cause = f"holds results of another version of {entrant.name!r}"
                raise InputError(f"{folder.path}: {cause}. {advice}")
            cause = "its baselines ran on other mem-env code. They are kept"
            message = f"{folder.path}: {cause}; --overwrite runs them again."
            warnings.warn(message, InputWarning, stacklevel=2)
            continue
        results.forget(entrant.name)
        if known:
            entry.controllers[entrant.name] = _controller_entry(entrant, known.is_listed)
        outdated.append((case.name, entrant.name))
    return outdated


def _has_failed(results: Results, controller: str) -> bool:
    return bool((results.table([controller]).status == "failed").any())


def _controller_entry(entrant: Entrant, is_listed: bool) -> ControllerEntry:
    return ControllerEntry(
        text=entrant.text, sha256=entrant.content_hash(), versions=versions(), is_listed=is_listed
    )


def _count_episodes(case: Case, results: Results, asked: int | None) -> int:
    held = len(results.entry.episodes) if results.entry.controllers else 0
    available, about = len(case.episodes), f"{case.name}: {asked} episodes were asked for, but"
    if asked and asked > available:
        message = f"{about} the {case.recipe.split} split has only {available}."
        warnings.warn(message, InputWarning, stacklevel=2)
    elif asked and asked < held:
        message = f"{about} the folder has {held}. A controller needs them all to be ranked."
        warnings.warn(message, InputWarning, stacklevel=2)
    return min(int(asked or held or DEFAULT_EPISODES), available)


def _plan(
    case: Case, results: Results, entrants: Sequence[Entrant], options: Options
) -> list[Task]:
    """Enter episodes and controllers in `results`. Episodes that failed before are tried again."""
    entry, episodes = results.entry, case.episodes
    count = _count_episodes(case, results, options.episodes)
    kept = episodes[: max(count, len(entry.episodes))]
    entry.episodes = [EpisodeEntry(start=each.start, key=each.key) for each in kept]
    usual_s = _TIMEOUT_S_PER_WEEK * max(entry.length_h / 168, 1)
    listed, tasks = {entrant.name for entrant in entrants}, []
    for entrant in _with_references(entry, entrants):
        if entrant.name not in entry.controllers:
            entry.controllers[entrant.name] = _controller_entry(entrant, is_listed=False)
        entry.controllers[entrant.name].is_listed |= entrant.name in listed
        timeout_s = options.timeout_s or usual_s
        if entrant.name in (HEURISTIC, entry.bound_from):
            timeout_s = max(timeout_s, usual_s)
        for number, episode in enumerate(episodes[:count]):
            record = results.records.get((entrant.name, number))
            if record is None or record.error:
                tasks.append(Task(case.name, entrant, entry.split, number, episode, timeout_s))
    return tasks


def _execute(
    cases: Sequence[Case],
    boards: dict[str, Results],
    tasks: Sequence[Task],
    options: Options,
    folder: Folder | None,
) -> None:
    sites, done = {case.name: case.site for case in cases}, 0

    def keep(task: Task, played: Played) -> None:
        nonlocal done
        if folder:
            path = folder.episode_path(task.scenario, task.entrant.name, task.number)
            write_episode(path, *played, sites[task.scenario].scenario)
        boards[task.scenario].records[task.entrant.name, task.number] = played[0]
        done += 1
        options.on_progress(done, len(tasks))

    options.on_progress(0, len(tasks))
    left = []
    for task in tasks:
        if played := cache.recall(sites[task.scenario], task):
            keep(task, played)
        else:
            left.append(task)
    if not left:
        return
    if options.scheduler:
        finished = executors.on_cluster(sites, left, options.scheduler)
    elif options.jobs or options.timeout_s:
        finished = executors.in_workers(sites, left, options.jobs or 1)
    else:
        finished = executors.in_this_process(sites, left)
    with closing(finished):
        for task, played in finished:
            keep(task, played)
            cache.remember(sites[task.scenario], task, played)
