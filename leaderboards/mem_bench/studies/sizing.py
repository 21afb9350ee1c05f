"""The capacities of renewable plants at which capital and running costs together are least."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mem_bench.execution.cases import Case
from mem_bench.execution.episode import Outcome, run_episode
from mem_controllers.optimization.formulation.horizon import Array, HorizonData, horizon_from
from mem_controllers.optimization.sizing import CapacityCost, descend, minimise_convex
from mem_env import InputError, Scenario
from mem_env.envs.episodes import EpisodeRunner, open_site
from mem_env.envs.future import future_of
from mem_env.errors import suggest
from mem_env.primitives import Source

DEFAULT_COSTS = {"pv": 90.0, "wind": 180.0}
"""Per kW and year, for the devices of these names."""
DEFAULT_EPISODES = 8
_LIMIT_FACTOR = 10
_HOURS_A_YEAR = 8760
# The step of a difference quotient, as a share of a plant's limit. An AC flow is linearised anew
# in each solve, which makes noise that only a longer step rises above.
_NUDGE = 1e-4
_AC_NUDGE = 3e-3


@dataclass(frozen=True)
class Sizes:
    """Costs are per year, and include the capital."""

    capacities_kw: dict[str, float]
    """Values for each plant's `capacity_kw`."""
    present_kw: dict[str, float]
    limits_kw: dict[str, float]
    capital_costs: dict[str, float]
    relaxed_cost: float
    """With on/off states relaxed."""
    cost: float
    """Of the oracle's plans, played through the environment."""
    present_cost: float
    """The same at the scenario's own capacities. NaN unless asked for."""
    outcomes: list[Outcome]


def _foreseen(case: Case, episode: int) -> HorizonData:
    runner = EpisodeRunner(case.site, case.recipe.split, num_envs=1)
    runner.start([0], [], episode)
    future = future_of(runner.simulator)
    steps = case.site.scenario.episode_steps
    return replace(
        horizon_from(runner.view(0), steps),
        series=future.series,
        called_share=future.called_share,
        available=future.available,
        true_sessions=future.sessions,
        knows_future=True,
        # The first day's nominations were made for the present capacities.
        nominated_kw=np.full(steps, np.nan),
    )


def _units(scenario: Scenario, parts: list[Source]) -> int:
    return sum(scenario.devices[part.device].count for part in parts)


def _present_kw(scenario: Scenario, name: str) -> float:
    return dict(scenario.file.devices[name])["capacity_kw"]


def _plants(scenario: Scenario) -> dict[str, list[Source]]:
    """The sources of each device that has a `capacity_kw`, under its name in the file."""
    plants = defaultdict(list)
    for source in scenario.primitives_of(Source).values():
        name = scenario.name_in_file(source.device)
        if "capacity_kw" in dict(scenario.file.devices[name]):
            plants[name].append(source)
    return dict(plants)


def _checked(
    scenario: Scenario, costs: Mapping[str, float] | None, limits_kw: Mapping[str, float]
) -> tuple[dict[str, float], dict[str, float]]:
    plants = _plants(scenario)
    place = scenario.name
    if not plants:
        raise InputError(f'{place} has no renewable plant. Add one with type = "renewable".')
    costs = dict(costs or {name: DEFAULT_COSTS[name] for name in plants if name in DEFAULT_COSTS})
    if not costs:
        example = f"--cost {next(iter(plants))}=100"
        raise InputError(f"{place} has no plant called pv or wind. Give a cost, like {example}.")
    for name, cost in costs.items():
        if name not in plants:
            raise InputError(f"{place} has no renewable plant {name!r}. {suggest(name, plants)}")
        if not 0 <= cost < math.inf:
            raise InputError(f"The cost of {name} must be a number from 0 up, not {cost:g}.")
    for name in limits_kw.keys() - costs.keys():
        raise InputError(f"{name!r} has a limit, but is not being sized. {suggest(name, costs)}")
    present = {name: _present_kw(scenario, name) for name in costs}
    limits = {name: limits_kw.get(name, _LIMIT_FACTOR * kw) for name, kw in present.items()}
    for name, limit in limits.items():
        if not 0 < limit < math.inf:
            raise InputError(f"{name} needs a limit above 0 kW. Give one, like --max {name}=500.")
    return costs, limits


def find_sizes(
    case: Case,
    costs: Mapping[str, float] | None = None,
    limits_kw: Mapping[str, float] | None = None,
    episodes: int = DEFAULT_EPISODES,
    *,
    refine: bool = False,
    compare: bool = False,
    log: Callable[[str], None] = lambda _: None,
) -> Sizes:
    """Size the plants named in `costs`, which are per kW and year.

    The search is on the LP relaxation, whose cost is convex in the capacities. `refine` goes on
    from there with integer on/off states. `compare` also plays the present capacities.
    """
    scenario = case.site.scenario
    episodes = min(episodes, len(case.episodes))
    costs, limits = _checked(scenario, costs, limits_kw or {})
    plants = _plants(scenario)
    largest_kw = np.array(list(limits.values()))
    per_kw = np.array([cost * _units(scenario, plants[name]) for name, cost in costs.items()])
    per_year = _HOURS_A_YEAR / (scenario.episode_steps * scenario.step_h)
    largest = {
        name: [
            part.model_copy(update={"capacity_kw": kw * scenario.devices[part.device].count})
            for part in plants[name]
        ]
        for name, kw in limits.items()
    }
    planner = CapacityCost(scenario, largest, [_foreseen(case, each) for each in range(episodes)])

    def planned(shares: Array, integer: bool = False) -> float:
        return float(per_kw @ (shares * largest_kw)) + per_year * planner.cost(shares, integer)

    def played(capacities_kw: Mapping[str, float]) -> tuple[float, list[Outcome]]:
        changes = {f"devices.{name}.capacity_kw": kw for name, kw in capacities_kw.items()}
        site = open_site(scenario, overrides=changes)
        outcomes = [
            run_episode(site, "oracle@node_limit=0", number, case.recipe.split)
            for number in range(episodes)
        ]
        running = per_year * np.mean([outcome.cost for outcome in outcomes])
        return float(per_kw @ list(capacities_kw.values()) + running), outcomes

    log("Searching on the relaxation")
    is_ac = scenario.network and scenario.network.is_ac
    shares = minimise_convex(planned, len(costs), _AC_NUDGE if is_ac else _NUDGE)
    if refine:
        log("Searching with integer on/off states")
        shares = descend(lambda each: planned(each, integer=True), shares)
    best = {name: float(f"{kw:.4g}") for name, kw in zip(costs, shares * largest_kw, strict=True)}
    log("Confirming with the oracle")
    cost, outcomes = played(best)
    present = {name: _present_kw(scenario, name) for name in costs}
    return Sizes(
        best,
        present,
        limits,
        {name: float(each * best[name]) for name, each in zip(costs, per_kw, strict=True)},
        planned(shares),
        cost,
        played(present)[0] if compare else math.nan,
        outcomes,
    )
