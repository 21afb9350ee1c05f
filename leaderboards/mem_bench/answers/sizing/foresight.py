"""The search with perfect foresight, on pieces of time that keep billing periods whole."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mem_bench.answers.dates import Array, Dates, billing_of, values_of
from mem_bench.answers.equipment import main_parts
from mem_bench.answers.progress import stage
from mem_bench.answers.sizing.choices import Choice, changes_for
from mem_controllers.optimization.formulation.horizon import HorizonData, horizon_from
from mem_controllers.optimization.formulation.sizes import Size
from mem_controllers.optimization.sizing import SizeSearch, Trial
from mem_controllers.optimization.solver.highs import SolveError
from mem_env import InputError, Scenario
from mem_env.envs.episodes import EpisodeRunner, open_site
from mem_env.envs.future import future_of
from mem_env.primitives import Ageing, Converter, Limit, PeakCost, Primitive, Signal, Storage
from mem_env.simulation.site import Site

_PIECE_DAYS = 27
# A charge with fewer periods in a year than this is taken as one peak for the year.
_FEWEST_PERIODS = 3
_EXCESS_FACTOR = 1e3
_FIRST_SHARE = 0.1
_CARS = (".left_steps", ".left_h", ".needed_kwh", ".most_needed_kwh")


def _emptied(scenario: Scenario, choices: Sequence[Choice]) -> Iterator[Primitive]:
    """What is sized starts each piece with nothing, and gets nothing for what it has at the end."""
    parts = main_parts(scenario)
    for part in (part for choice in choices for part in parts[choice.device]):
        if isinstance(part, Converter):
            yield part.model_copy(update={"initial_kw": 0.0})
        elif isinstance(part, Storage):
            low, high = part.range_kwh
            usable = {"min_kwh": Limit(scale=0), "capacity_kwh": Limit(scale=high - low)}
            yield part.model_copy(update=usable | {"initial_kwh": 0.0, "value_per_kwh": 0.0})
            for term in scenario.primitives_of(Ageing).values():
                if f"{part.name}.energy_kwh" in term.flow:
                    yield term.model_copy(update={"initial_kwh": 0.0})


class Foresight:
    """The yearly cost of a site as a function of the sizes that are chosen."""

    def __init__(
        self, scenario: Scenario, dates: Dates, choices: Sequence[Choice], progress: bool
    ) -> None:
        self.choices = choices
        self._progress = progress
        self._dates = dates
        self._limits = np.array([choice.limit for choice in choices])
        largest = open_site(scenario, overrides=changes_for(choices, list(self._limits))).scenario
        self._site = Site(largest.with_primitives(_emptied(largest, choices)))
        self._terms = largest.primitives_of(PeakCost)
        self._billing = {name: billing_of(self._site, x, dates) for name, x in self._terms.items()}
        self._offset = 0.0
        sizes = [*map(self._size, choices), *self._shared_peaks()]
        # Each peak's price becomes a series, which carries its weight in a year.
        believed = self._site.scenario.with_primitives(
            term.model_copy(update={"price": Signal(series=f"{name} price"), "ratchet": None})
            for name, term in self._terms.items()
        )
        cuts = [self._cuts(number) for number in range(len(dates.spans))]
        steps = int(max(np.diff(each).max() for each in cuts))
        with stage("Building the model", None, progress):
            pieces = [
                replace(piece, scenario=believed)
                for number, each in enumerate(cuts)
                for piece in self._pieces(number, each, steps)
            ]
            self._search = SizeSearch(believed, sizes, pieces)
        start = np.full(len(sizes), _FIRST_SHARE)
        start[len(choices) :] = 1.0
        with stage("Searching with perfect foresight", None, progress):
            self._best = self._minimise(start, {})
        if not self._best.is_feasible:
            raise InputError(
                f"{scenario.name} cannot run within the limits of its sizes. Raise them with --max."
            )
        shares = self._best.shares[: len(choices)]
        self.sizes: Array = np.where(shares < 1e-7, 0.0, shares) * self._limits
        self.cost = self._best.cost + self._offset

    def _size(self, choice: Choice) -> Size:
        names = [part.name for part in main_parts(self._site.scenario)[choice.device]]
        whole = choice.count * choice.limit
        return Size(
            choice.name,
            [(x, "energy" if unit == "kwh" else "power") for x in names for unit in choice.units],
            choice.cost * whole,
            _EXCESS_FACTOR * max(choice.cost, 1.0) * whole,
        )

    def _is_yearly(self, name: str) -> bool:
        return self._billing[name].per_year < _FEWEST_PERIODS

    def _shared_peaks(self) -> Iterator[Size]:
        """A yearly peak, or one that a ratchet remembers, ties the pieces as a size does."""
        for name, term in self._terms.items():
            prices = np.concatenate(
                [values_of(self._site, term.price, x) for x in self._dates.spans]
            )
            per_kw = float(prices.mean()) * self._billing[name].per_year
            whole = per_kw * (term.peak_scale or 1.0)
            excess_cost = _EXCESS_FACTOR * max(whole, 1.0)
            if self._is_yearly(name):
                self._offset -= per_kw * max(term.free_peak, term.initial_peak)
                yield Size(name, [(name, "peak")], whole, excess_cost)
            elif term.ratchet:
                yield Size(name, [(name, "peak")], 0.0, excess_cost, term.ratchet.share)

    def _cuts(self, number: int) -> list[int]:
        """About every month, at steps in which all billing periods shorter than a year begin."""
        scenario = self._site.scenario
        steps = scenario.episode_steps
        least = _PIECE_DAYS * scenario.steps_per_day
        allowed = np.arange(steps) % (31 * scenario.steps_per_day) == 0
        periods = [x.periods[number] for k, x in self._billing.items() if not self._is_yearly(k)]
        if periods:
            allowed = np.all(np.diff(periods, prepend=-1) > 0, axis=0)
        candidates = np.flatnonzero(allowed)
        cuts = [0]
        for step, after in pairwise([*candidates[1:], steps]):
            if step - cuts[-1] >= least or after - cuts[-1] > 32 * scenario.steps_per_day:
                cuts.append(int(step))
        return [*cuts, steps]

    def _series(self, number: int) -> dict[str, Array]:
        dates = self._dates
        span = dates.spans[number]
        series = {}
        for name, term in self._terms.items():
            weights = self._billing[name].weights[number] / dates.per_year
            price = values_of(self._site, term.price, span) * weights
            series[f"{name} price"] = price * (not self._is_yearly(name))
            if term.ratchet:
                remembered = values_of(self._site, term.ratchet.counts, span) > 0.5
                series[f"{name} remembered"] = remembered.astype(float)
        return series

    def _pieces(self, number: int, cuts: Sequence[int], steps: int) -> Iterator[HorizonData]:
        """Each starts from the site's initial state, and is free to bid."""
        scenario = self._site.scenario
        runner = EpisodeRunner(self._site, self._dates.split, num_envs=1)
        runner.start([0], [], number)
        future = future_of(runner.simulator)
        first = horizon_from(runner.view(0), steps)
        series = future.series | self._series(number)
        later = {f"{name}.peak": term.free_peak for name, term in self._terms.items()}
        # Cars that are there at the start come as sessions, like all others.
        state = {k: 0.0 if k.endswith(_CARS) else x for k, x in first.state.items()}
        for start, end in pairwise(cuts):
            rows = np.minimum(start + np.arange(steps), end - 1)
            step_of_day = (first.step_of_day + start) % scenario.steps_per_day
            offered = np.zeros(steps)
            if reserve := scenario.reserve:
                opens, closes = map(scenario.steps_in, reserve.window_h)
                offered[(opens <= step_of_day) & (step_of_day < closes)] = np.nan
            sessions = {
                name: each.since(start).between(0, end - start)
                for name, each in future.sessions.items()
            }
            yield replace(
                first,
                state=state | later if start else state,
                step_of_day=step_of_day,
                series={name: values[rows] for name, values in series.items()},
                # The first day's nominations were made for other sizes.
                nominated_kw=np.full(steps, np.nan),
                offered_kw=offered if start else first.offered_kw,
                called_share=future.called_share[rows],
                available={name: values[rows] for name, values in future.available.items()},
                true_sessions={name: x.take(x.weight > 0) for name, x in sessions.items()},
                weights=self._dates.per_year * (np.arange(steps) < end - start),
                steps_left=end - start,
                knows_future=True,
            )

    def _minimise(self, start: Array, fixed: dict[int, float]) -> Trial:
        try:
            return self._search.minimise(start, fixed)
        except SolveError as error:
            name = self._site.scenario.name
            raise InputError(f"{name} cannot be sized: {error}. See: mem-bench check.") from None

    def cost_at(self, sizes: Array) -> float:
        """With capital. NaN if the site cannot run with these `sizes`."""
        trial = self._minimise(self._best.shares, dict(enumerate(sizes / self._limits)))
        return trial.cost + self._offset if trial.is_feasible else np.nan
