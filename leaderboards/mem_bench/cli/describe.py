"""`mem-bench describe`."""

from typing import Annotated, Any

import typer

from mem_bench.cli.options import Changes, Variant, parse_changes
from mem_bench.report.tables import number
from mem_bench.terminal import print_table, say
from mem_env import InputError
from mem_env.envs.episodes import open_site
from mem_env.scenario.draw_table import ROW_KEYS
from mem_env.scenario.schema import SPLITS
from mem_env.simulation.site import Site


def command(
    scenario: Annotated[str, typer.Argument(help="A shipped scenario or a file.")],
    variant: Variant = None,
    changes: Changes = None,
) -> None:
    """Show a scenario's devices, actions and observations."""
    site = open_site(scenario, variant, "agent", parse_changes(changes))
    model = site.scenario
    setpoints = site.scenario.actions.setpoint_count
    say(model.name, "bold")
    if model.description:
        say(model.description)
    say(f"Version: {model.version}.")
    counts = ", ".join(f"{_count_episodes(site, split)} {split}" for split in SPLITS)
    lengths = model.episode_lengths
    steps = f"{lengths[0]} to " * (len(lengths) > 1) + str(lengths[-1])
    say(f"Episodes: {steps} steps of {model.step_h * 60:g} min; {counts}.")
    markets = [name for name in ("day_ahead", "reserve", "demand_response") if getattr(model, name)]
    say(f"Markets: {', '.join(markets).replace('_', ' ') or 'none'}.")
    say(f"Reward: −cost / {number(site.reward_scale, 4)} {model.currency}.")
    if model.file.variants:
        say(f"Variants: {', '.join(model.file.variants)}.")
    for name, draw in model.file.draws.items():
        rows = [[x, *map(str, row.values())] for x in ROW_KEYS for row in draw.rows(x)]
        print_table(f"Draw {name}", ["Rows", *draw.key_list], rows, range(len(rows[0])))
    if model.options:
        say("Ranges and scales below are those of the first row.")
    devices = [
        [name, str(dict(device)["type"]), f"{device.count:g}", _connections(device)]
        for name, device in model.devices.items()
    ]
    print_table("Devices", ["Name", "Type", "Count", "Connected to"], devices, left=(0, 1, 3))
    actions = [
        [index, entry.name, entry.unit, *map(number, (entry.low, entry.middle, entry.high))]
        for index, entry in enumerate(model.actions)
    ]
    headings = ["Index", "Name", "Unit", "At −1", "At 0", "At +1"]
    print_table("Actions", headings, actions[:setpoints], left=(1, 2))
    if bids := actions[setpoints:]:
        print_table('Further actions with bids="agent", read at the gate', headings, bids, (1, 2))
    observations = [
        [index, entry.name, entry.unit, number(entry.centre), number(entry.scale)]
        for index, entry in enumerate(site.observations)
    ]
    title = "Observations, each (value − centre) / scale"
    print_table(title, ["Index", "Name", "Unit", "Centre", "Scale"], observations, left=(1, 2))


def _count_episodes(site: Site, split: str) -> int:
    try:
        return len(site.timeline.episodes(split))
    except InputError:
        return 0


def _connections(device: Any) -> str:
    return ", ".join(dict.fromkeys(device.connections().values()))
