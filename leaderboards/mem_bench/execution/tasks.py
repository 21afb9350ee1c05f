"""The unit of work: one controller on one episode. It is the same wherever it runs."""

import math
import traceback
from dataclasses import dataclass
from typing import TypeAlias

from threadpoolctl import threadpool_limits

from mem_bench.execution.episode import run_episode
from mem_bench.execution.places import without_folders
from mem_bench.execution.specs import ControllerSpec
from mem_bench.execution.wrapped import WrappedAgent
from mem_bench.results.records import ActionLog, EpisodeRecord, hash_actions
from mem_env import InputError
from mem_env.simulation.site import Site
from mem_env.simulation.timeline import Episode

Played: TypeAlias = tuple[EpisodeRecord, ActionLog | None]


@dataclass(frozen=True, eq=False)
class Task:
    scenario: str
    spec: ControllerSpec
    split: str
    number: int
    episode: Episode
    timeout_s: float
    seed: int = 0

    def failed(self, error: str, details: str = "") -> Played:
        record = EpisodeRecord(
            start=self.episode.start,
            key=self.episode.key,
            error=without_folders(error),
            traceback=without_folders(details),
        )
        return record, None


def perform(site: Site, task: Task) -> Played:
    """A controller is made anew for each episode, so that the order of tasks plays no part."""
    try:
        controller = task.spec.make()
        with threadpool_limits(1):
            if isinstance(controller, WrappedAgent):
                outcome = controller.play(site, task.number, task.split, task.seed)
            else:
                outcome = run_episode(site, controller, task.number, task.split, task.seed)
        has_bound = outcome.bound is not None and math.isfinite(outcome.bound)
        record = EpisodeRecord(
            start=task.episode.start,
            key=task.episode.key,
            cost=outcome.cost,
            totals=outcome.totals,
            decision_ms=float(f"{outcome.decision_ms:.4g}"),
            fallbacks=outcome.fallbacks,
            fallback_causes=[without_folders(cause) for cause in outcome.fallback_causes],
            bound=outcome.bound if has_bound else None,
            bound_note=outcome.bound_note,
            saw=outcome.saw,
            actions_sha256=hash_actions(outcome.actions),
        )
    except InputError as error:
        return task.failed(str(error))
    except (Exception, SystemExit) as error:
        return task.failed(f"{type(error).__name__}: {error}", traceback.format_exc())
    return record, outcome.actions
