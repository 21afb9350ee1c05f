"""`mem-bench record`."""

from typing import Annotated

import gymnasium as gym
import typer
from rich.progress import track

from mem_bench.cli.options import Changes, Variant, parse_changes
from mem_bench.terminal import error_console, say
from mem_controllers import make_controller
from mem_env import InputError, load_scenario


def command(
    dataset: Annotated[str, typer.Argument(help="The dataset's ID, like community/mpc-v0.")],
    scenario: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="A shipped scenario or a file.")
    ],
    controller: Annotated[
        str, typer.Option(metavar="NAME", help="A baseline, module:Class or a saved model.")
    ] = "mpc",
    episodes: Annotated[int, typer.Option(metavar="N", min=1)] = 10,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Of the first episode.")] = 0,
    bids: Annotated[str, typer.Option(help="agent or baseline.")] = "agent",
    variant: Variant = None,
    changes: Changes = None,
) -> None:
    """Store a controller's training episodes as a Minari dataset."""
    from mem_controllers.learning.demonstrations import export_demonstrations

    player = make_controller(controller)
    overrides = parse_changes(changes)
    if hasattr(player, "foresee"):
        raise InputError("The oracle knows the future, so no policy can learn from it. Use mpc.")
    version = load_scenario(scenario, variant=variant, overrides=overrides).version
    env_id = f"mem_env/Custom-v{version}"
    env = gym.make(env_id, scenario=scenario, variant=variant, bids=bids, overrides=overrides)
    stored = export_demonstrations(env, player, dataset, episodes, seed)
    *_, whole = track(stored, "Episodes", episodes, console=error_console, transient=True)
    say(f"Stored {whole.total_steps:,} steps in {whole.storage.data_path.parent}.")
    say(f"Open them with minari.load_dataset({dataset!r}).")
