"""What the start and the end of an episode pay, as shares of the gap between heuristic and bound.

Credit: what the oracle is paid for the energy that it leaves in store.
Oracle: what the oracle loses if every stock must end where it started, or higher, for no credit.
Fill, drain: the heuristic's gain from its best way of filling or draining all stocks at an edge.
Knowing the end: what the MPC gains over the last two days from knowing that they are the last.
"""

import argparse
from dataclasses import replace

import numpy as np

from mem_bench.execution.episode import run_episode
from mem_controllers import Controller, make_controller
from mem_controllers.base import as_action
from mem_env import MicrogridEnv, MicrogridVectorEnv, env_ids
from mem_env.primitives import Storage, ThermalMass
from mem_env.training import Site, open_site

TRICK_HOURS = (1, 3, 6, 12)


def with_neutral_edges(site: Site) -> Site:
    """A deficit at the end costs as much as unserved energy, and a surplus earns nothing."""
    scenario = open_site(site, overrides={"end_credit": False}).scenario
    dear = [
        each.model_copy(update={"value_per_kwh": scenario.zone_of(each.node).unserved_cost})
        for each in scenario.primitives.values()
        if isinstance(each, Storage | ThermalMass)
    ]
    return Site(scenario.with_primitives(dear))


def pushed(scenario, direction: int) -> dict[int, float]:
    """The entries of the action that fill all stocks, or with -1 drain them."""
    names = scenario.actions.names
    entries = {f"{name}.charge_kw": direction for name in scenario.primitives_of(Storage)}
    for name in scenario.primitives_of(ThermalMass):
        entries |= {f"{name}.heat_kw": direction, f"{name}.vent": -1}
    return {names.index(name): value for name, value in entries.items() if name in names}


def gains_from_tricks(site: Site, episode: int, split: str) -> np.ndarray:
    """Of filling at the end, then of draining at either edge. All play side by side."""
    scenario = site.scenario
    kinds = (1, "end"), (-1, "end"), (-1, "start")
    tricks = [(*kind, scenario.steps_in(hours)) for kind in kinds for hours in TRICK_HOURS]
    envs = MicrogridVectorEnv(site, num_envs=len(tricks) + 1, split=split)
    envs.reset(options={"episode": episode})
    heuristic = make_controller("heuristic")
    heuristic.reset(scenario)
    costs = 0.0
    for step in range(scenario.episode_steps):
        actions = heuristic.act(envs.view())
        for action, (direction, edge, steps) in zip(actions, tricks, strict=False):
            if (step if edge == "start" else scenario.episode_steps - 1 - step) < steps:
                entries = pushed(scenario, direction)
                action[list(entries)] = list(entries.values())
        costs += envs.step(actions)[-1]["cost"]
    return costs[-1] - costs[:-1]


class Unaware(Controller):
    """The MPC, led to believe that the episode goes on."""

    def reset(self, scenario):
        self.mpc = make_controller("mpc")
        self.mpc.reset(scenario)

    def act(self, view):
        return self.mpc.act(replace(view, steps_left=10 * view.scenario.forecast_steps))


def gain_from_knowing_the_end(site: Site, actions, episode: int, split: str) -> float:
    """The oracle's `actions` lead up to the last two days."""
    scenario = site.scenario
    env = MicrogridEnv(site, split=split)
    first = max(scenario.episode_steps - 2 * scenario.steps_per_day, 0)
    costs = []
    for controller in (Unaware(), make_controller("mpc")):
        env.reset(options={"episode": episode})
        controller.reset(scenario)
        for action in actions[:first]:
            env.step(action)
        steps = range(first, scenario.episode_steps)
        decisions = (as_action(scenario, controller.act(env.view())) for _ in steps)
        costs.append(sum(env.step(action)[-1]["cost"] for action in decisions))
    return costs[0] - costs[1]


def starts_with_stock(site: Site) -> bool:
    """If not, and there is no credit, the oracle's edges are neutral as they stand."""
    scenario = site.scenario
    stores = scenario.primitives_of(Storage).values()
    masses = scenario.primitives_of(ThermalMass).values()
    return any(x.initial_kwh > x.min_kwh.most for x in stores) or any(
        x.comfort_c[0].series or x.initial_c > x.comfort_c[0].scale for x in masses
    )


def measure(site: Site, episode: int, split: str, with_mpc: bool) -> list[float]:
    heuristic, oracle = (
        run_episode(site, name, episode, split) for name in ("heuristic", "oracle")
    )
    neutral = oracle
    if site.scenario.file.end_credit or starts_with_stock(site):
        neutral = run_episode(with_neutral_edges(site), "oracle", episode, split)
    return [
        heuristic.cost - oracle.bound,
        max(-oracle.totals["cost.stored_energy"], 0),
        neutral.cost - oracle.cost,
        gain_from_knowing_the_end(site, oracle.actions, episode, split) if with_mpc else np.nan,
        *gains_from_tricks(site, episode, split),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", default=list(env_ids(1)))
    parser.add_argument("--episodes", type=int, default=2)
    parser.add_argument("--split", default="validation")
    parser.add_argument("--bids", default="agent", choices=["agent", "baseline"])
    parser.add_argument("--without-mpc", action="store_true", help="skip the last column")
    arguments = parser.parse_args()
    print("| Scenario | Gap | Credit | Oracle | Fill | Drain | Knowing the end |")
    print("|---|" + "--:|" * 6)
    for name in arguments.scenarios:
        site = open_site(name, bids=arguments.bids)
        episodes = range(arguments.episodes)
        found = [measure(site, n, arguments.split, not arguments.without_mpc) for n in episodes]
        gap, credit, neutral, knowing, *tricks = np.mean(found, axis=0)
        count = len(TRICK_HOURS)
        gains = credit, neutral, max(0, *tricks[:count]), max(0, *tricks[count:]), knowing
        shares = " | ".join("–" if np.isnan(gain) else f"{gain / gap:z.3f}" for gain in gains)
        print(f"| `{name}` | {gap:,.0f} {site.scenario.currency} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
