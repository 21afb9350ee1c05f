"""`mem-bench list`."""

from mem_bench.terminal import print_table, say
from mem_controllers.registry import BASELINES
from mem_data import FIRST_VERSIONS
from mem_env import load_scenario
from mem_env.scenario.versions import LATEST, Shipped

_ABOUT = {
    "random": "Uniformly random actions.",
    "heuristic": "Merit order, thermostats and price-aware storage. It scores 0.",
    "day-ahead": "Plans once a day, and leaves errors to the balancers.",
    "mpc": "Plans again at every step, with a receding-horizon MILP.",
    "stochastic-mpc": "MPC over several possible futures.",
    "heat-first": "Plans heat first, and electricity around it.",
    "ppo": "A shipped policy, trained with PPO.",
    "sac": "A shipped policy, trained with SAC.",
    "imitation": "A shipped policy, trained to imitate the MPC.",
    "oracle": "Knows the future. Its bound scores 1.",
}


def command() -> None:
    """List the shipped scenarios, their variants, and the baseline controllers."""
    rows = []
    for name, first in FIRST_VERSIONS.items():
        scenario = load_scenario(name)
        newest_first = [Shipped(name, version) for version in range(LATEST, first - 1, -1)]
        variants = ", ".join(scenario.file.variants)
        about = scenario.description + (f"\nVariants: {variants}" if variants else "")
        names = "\n".join(each.name for each in newest_first)
        rows.append([names, "\n".join(each.env_id for each in newest_first), about])
    print_table("Scenarios", ["Name", "Gymnasium ID", "Site"], rows, left=range(3))
    say("Use version 1. In version 0, successive forecasts give the future away.")
    rows = [[name, _ABOUT.get(name, "")] for name in BASELINES]
    print_table("Controllers", ["Name", "Method"], rows, left=range(2))
    say("\nSettings follow a name, as in mpc@horizon_h=12.")
    say("Give your own controller as module:Class, or as the path of a saved model.")
