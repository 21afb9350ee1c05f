"""Improves a plan by small moves in its schedules, each priced by one warm LP.

A run is a stretch of a schedule with the same choice. A move turns round a whole run, some steps
at one of its ends or a stretch inside it, or shifts it by a step, or hands it to another unit.
"""

from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from mem_controllers.optimization.formulation.horizon import Array
from mem_controllers.optimization.solver.choices import OPEN, Candidate, ChoiceSpace, changed
from mem_controllers.optimization.solver.problem import Indices
from mem_controllers.optimization.solver.search import Search

Stretch = tuple[int, int]
"""The first of some choices of one schedule, and the one after the last."""
Move = tuple[Stretch, ...]
_END_LENGTHS = (1, 2, 4)
# A unit is rebuilt where the relaxation is this far from it, and others for some steps around.
_DISAGREEMENTS = (0.5, 0.25)
_AROUND_STEPS = 3
_POLISH_SOLVES = 60
_FINAL_SOLVES = 1000


def _runs(choices: Indices, first: int, end: int) -> list[Stretch]:
    cuts = first + 1 + np.flatnonzero(np.diff(choices[first:end]))
    return [run for run in pairwise([first, *cuts.tolist(), end]) if choices[run[0]] != OPEN]


def _best_stretch(totals: Array, first: int, end: int) -> Stretch:
    """The stretch with the lowest sum, from the running `totals`."""
    part = totals[first : end + 1]
    stop = 1 + int((part[1:] - np.maximum.accumulate(part[:-1])).argmin())
    return first + int(part[:stop].argmax()), first + stop


def _own_moves(runs: list[Stretch], totals: Array) -> Iterator[Move]:
    for number, (first, end) in enumerate(runs):
        yield ((first, end),)
        if end - first > 1:
            yield (_best_stretch(totals, first, end),)
        for length in (each for each in _END_LENGTHS if each < end - first):
            yield ((first, first + length),)
            if number < len(runs) - 1 or length == 1:
                yield ((end - length, end),)
        if number < len(runs) - 1:
            yield (first, first + 1), (end, end + 1)
        if number:
            yield (first - 1, first), (end - 1, end)


class LocalSearch:
    """First improvement, with the most promising moves first.

    Args:
        space: The LP.
        wanted: Which choices must hold.
        least_gain: A move must save this much.
    """

    def __init__(self, space: ChoiceSpace, wanted: Array, least_gain: float) -> None:
        self._space = space
        self._wanted = wanted
        self._least_gain = least_gain
        self._failed: set[Move] = set()

    def improve(self, best: Candidate, solves: int, reach: float = np.inf) -> Candidate:
        """Improve `best` with about so many `solves`, by moves that begin within `reach` steps."""
        space = self._space
        last_solve = space.solves + solves
        while space.solves < last_solve:
            better = self._switch_idle_sides(best)
            for move in () if better else self._moves(best, reach):
                if space.solves >= last_solve or (better := self._try(best, move)):
                    break
                self._failed.add(move)
            if better is None:
                break
            best = better
        return best

    def rebuild(
        self, best: Candidate, relaxed: Array, solves: int, reach: float = np.inf
    ) -> Candidate:
        """Ruin and recreate, for changes that need several units at once.

        Where a unit is far from its state in the `relaxed` plan it is turned round, and the others
        are committed anew around it. That ends after about so many `solves`, and takes only
        stretches that begin within `reach` steps.
        """
        space = self._space
        binaries = space.pattern.binaries
        last_solve = space.solves + solves
        units = [at for at in space.pattern.schedules.values() if at.start < len(binaries)]
        tried = set()
        for least, unit in product(_DISAGREEMENTS, units):
            states = best.choices[: len(binaries)]
            is_far = (abs(relaxed[binaries] - states) > least) & (states != OPEN)
            for run in _runs(np.where(is_far, 1, OPEN), unit.start, unit.stop):
                is_due = run[1] - run[0] > 1 and run[0] - unit.start < reach
                if is_due and run not in tried and space.solves < last_solve:
                    tried.add(run)
                    best = self._recreate(best, unit, run) or best
        return best

    def _recreate(self, best: Candidate, unit: slice, run: Stretch) -> Candidate | None:
        first, end = run
        steps = self._space.pattern.choice_steps
        is_near = (steps >= steps[first] - _AROUND_STEPS) & (
            steps < steps[end - 1] + 1 + _AROUND_STEPS
        )
        choices = np.where(is_near, OPEN, best.choices)
        choices[unit] = best.choices[unit]
        choices[first:end] = 1 - best.choices[first:end]
        if steps[first] == 0:
            # A unit may need a step to ramp down.
            choices[first] = OPEN
        cutoff = best.cost - self._least_gain
        ruined = self._space.solve(choices, cutoff)
        if found := self._space.dive(ruined, self._wanted, slack=self._least_gain):
            polish = LocalSearch(self._space, self._wanted, self._least_gain)
            found = polish.improve(found, _POLISH_SOLVES)
        return found if found and found.cost < cutoff else None

    def _switch_idle_sides(self, best: Candidate) -> Candidate | None:
        """Where both sides of a complementarity are zero, allowing the other costs nothing."""
        pattern = self._space.pattern
        is_idle = (pattern.sides @ best.point.x).reshape(-1, 2).sum(axis=1) < 1e-9
        places = len(pattern.binaries) + np.flatnonzero(is_idle)
        places = places[(best.choices[places] != OPEN) & (best.slopes[places] < -self._least_gain)]
        move = tuple((place, place + 1) for place in places.tolist())
        return self._try(best, move) if move else None

    def _try(self, best: Candidate, move: Move) -> Candidate | None:
        places = np.concatenate([np.arange(*stretch) for stretch in move])
        cutoff = best.cost - self._least_gain
        moved = self._space.solve(changed(best.choices, places, 1 - best.choices), cutoff)
        return self._space.dive(moved, self._wanted, cutoff, self._least_gain)

    def _moves(self, best: Candidate, reach: float) -> list[Move]:
        """Those that the reduced costs do not rule out."""
        pattern = self._space.pattern
        choices = best.choices
        movable = (choices != OPEN) & np.isfinite(best.slopes)
        totals = np.r_[0.0, np.cumsum(np.where(movable, best.slopes, 0.0))]
        marked = np.where(movable, choices, OPEN)
        moves: set[Move] = set()
        units = []
        for place in pattern.schedules.values():
            if movable[place].any():
                runs = _runs(marked, place.start, place.stop)
                moves.update(_own_moves(runs, totals))
                if place.start < len(pattern.binaries):
                    units.append((place, runs))
        moves.update(_handovers(units, marked))
        ranked = []
        for move in moves - self._failed:
            bound = sum(totals[end] - totals[first] for first, end in move)
            begins = pattern.choice_steps[move[0][0]]
            may_gain = bound < -self._least_gain and begins < reach
            if may_gain and all(movable[first:end].all() for first, end in move):
                ranked.append((len(move), bound, move))
        return [move for *_, move in sorted(ranked)]


def polish(search: Search, steps: int) -> None:
    """Improve the best plan of `search` locally, in its first `steps`."""
    if search.root is None or search.best is None or search.is_closed:
        return
    space = ChoiceSpace(search.relaxation)
    pattern = space.pattern
    wanted = pattern.choice_steps < steps
    is_binary = np.arange(len(wanted)) < len(pattern.binaries)
    is_held = wanted & (is_binary | np.r_[is_binary[is_binary], search.is_costly])
    least_gain = search.allowed_gap / 100
    if start := space.solve(np.where(is_held, space.read(search.best.x)[0], OPEN)):
        local = LocalSearch(space, is_held, least_gain)
        better = local.rebuild(local.improve(start, _FINAL_SOLVES), search.root.x, _FINAL_SOLVES)
        if found := space.dive(better, wanted, search.best.cost, least_gain):
            search.best = found.point
    space.impose(space.all_open())


def _handovers(units: list[tuple[slice, list[Stretch]]], choices: Indices) -> Iterator[Move]:
    """One unit gives up a run, and another is on throughout it."""
    for place, runs in units:
        for first, end in (run for run in runs if choices[run[0]] == 1):
            for other, other_runs in units:
                shift = other.start - place.start
                gaps = [
                    (max(a, first + shift), min(b, end + shift))
                    for a, b in other_runs
                    if choices[a] == 0 and a < end + shift and b > first + shift
                ]
                if shift and gaps:
                    yield (first, end), *gaps
