"""The capacities of PV and wind for the studies, as `mem-bench size` finds them."""

from dataclasses import dataclass

import numpy as np

from mem_bench.answers.dates import dates_of
from mem_bench.answers.sizing.choices import capital_costs, changes_for, read_choices
from mem_bench.answers.sizing.foresight import Foresight
from mem_bench.execution.cases import Case
from mem_bench.execution.episode import Outcome, run_episode
from mem_env.envs.episodes import open_site


@dataclass(frozen=True)
class Capacities:
    """Costs are per year, and include the capital."""

    capacities_kw: dict[str, float]
    relaxed_cost: float
    """With on/off states relaxed."""
    cost: float
    """Of the oracle's plans, played through the environment."""
    outcomes: list[Outcome]


def find_sizes(case: Case, episodes: int) -> Capacities:
    """At the default costs, on the first `episodes`."""
    scenario = case.site.scenario
    dates = dates_of(case, episodes)
    choices = read_choices(scenario, {}, {})
    foresight = Foresight(scenario, dates, choices, progress=False)
    best = [float(f"{kw:.4g}") for kw in foresight.sizes]
    site = open_site(scenario, overrides=changes_for(choices, best))
    numbers = range(len(dates.spans))
    outcomes = [run_episode(site, "oracle@node_limit=0", x, dates.split) for x in numbers]
    running = dates.per_year * np.sum([outcome.cost for outcome in outcomes])
    cost = float(capital_costs(choices, best).sum() + running)
    capacities = {choice.name: kw for choice, kw in zip(choices, best, strict=True)}
    return Capacities(capacities, foresight.cost, cost, outcomes)
