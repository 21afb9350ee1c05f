"""`mem-bench list`."""

from mem_bench.terminal import print_table, say
from mem_controllers.registry import BASELINES
from mem_data import scenario_files
from mem_env import ENV_IDS, load_scenario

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
    for name in scenario_files():
        scenario = load_scenario(name)
        variants = ", ".join(scenario.file.variants)
        about = scenario.description + (f"\nVariants: {variants}" if variants else "")
        rows.append([name, ENV_IDS.get(name, ""), about])
    print_table("Scenarios", ["Name", "Gymnasium ID", "Site"], rows, left=range(3))
    rows = [[name, _ABOUT.get(name, "")] for name in BASELINES]
    print_table("Controllers", ["Name", "Method"], rows, left=range(2))
    say("\nSettings follow a name, as in mpc@horizon_h=12.")
    say("Give your own controller as module:Class, or as the path of a saved model.")
