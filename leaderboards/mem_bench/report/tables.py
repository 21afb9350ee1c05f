"""The ranking as text, the same for the terminal, Markdown and HTML."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from mem_bench.results.board import HEURISTIC, Results
from mem_bench.results.scoring import score_difference, summarise
from mem_bench.terminal import print_table, say

NOTHING = "–"
LEAST_ORACLE_SCORE = 0.9


def number(value: float, digits: int = 3) -> str:
    """At least so many significant digits, down to thousandths, and never an exponent."""
    if math.isnan(value):
        return NOTHING
    if abs(value) < 0.0005:
        return "0"
    decimals = min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 3)
    return f"{value:,.{decimals}f}"


def _fixed(value: float, pattern: str) -> str:
    return NOTHING if math.isnan(value) else format(value, pattern)


def score_text(row: Any) -> str:
    if row.failed or row.missing:
        count, state = (row.failed, "failed") if row.failed else (row.missing, "not run")
        return f"{state}: {count:.0f} of {row.episodes:.0f}"
    return _fixed(row.score, "z.3f")


def _interval(low: float, high: float) -> str:
    return NOTHING if math.isnan(low) else f"{low:z.3f} to {high:z.3f}"


COLUMNS: dict[str, Callable[[Any], str]] = {
    "Score": score_text,
    "95% interval": lambda row: _interval(row.score_low, row.score_high),
    "Cost ({currency})": lambda row: number(row.cost, 5),
    "Gap to bound": lambda row: _fixed(row.gap, "z,.2%"),
    "CO₂ (kg)": lambda row: number(row.co2_kg),
    "Discomfort (°C·h)": lambda row: number(row.discomfort_c_h),
    "Unserved (kWh)": lambda row: number(row.unserved_kwh),
    "Imbalance (kWh)": lambda row: number(row.imbalance_kwh),
    "Reserve delivered": lambda row: _fixed(row.delivered, ".1%"),
    "Cars charged": lambda row: _fixed(row.charged, ".1%"),
    "Outages survived": lambda row: _fixed(row.survived, ".1%"),
    "Violations (steps)": lambda row: number(row.network_violation, 2),
    "Decision (ms)": lambda row: number(row.decision_ms),
    "Fallbacks": lambda row: NOTHING if math.isnan(row.cost) else f"{row.fallbacks:.0f}",
}
# Shown only for a site that has such things, by the figure that they need.
_OPTIONAL_COLUMNS = {"Cars charged": "charged", "Outages survived": "survived"}
_MAIN_COLUMNS = (*list(COLUMNS)[:4], *_OPTIONAL_COLUMNS, *list(COLUMNS)[-2:])


def ranking(
    results: Results, columns: Sequence[str] = tuple(COLUMNS)
) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row per listed controller."""
    summary = summarise(results.table())
    unused = [x for x, figure in _OPTIONAL_COLUMNS.items() if summary[figure].isna().all()]
    columns = [heading for heading in columns if heading not in unused]
    headings = [heading.format(currency=results.entry.currency) for heading in columns]
    rows = [
        [str(name), *(COLUMNS[heading](row) for heading in columns), _saw(results, str(name))]
        for name, row in summary.iterrows()
    ]
    return ["Controller", *headings, "Saw"], rows


def _saw(results: Results, controller: str) -> str:
    """The most that it was given in any episode."""
    given = set(results.table([controller]).saw)
    return next((each for each in ("future", "view", "observation") if each in given), NOTHING)


def caption(results: Results) -> str:
    entry = results.entry
    count = len(results.entry.episodes)
    days, hours = divmod(entry.length_h, 24)
    length = f"{entry.length_h:g} h" if hours or days < 3 else f"{days:g} days"
    heuristic = results.table([HEURISTIC])
    cost, bound = (
        "an unknown amount" if math.isnan(mean) else f"{number(mean, 5)} {entry.currency}"
        for mean in heuristic[["cost", "bound"]].mean(skipna=False)
    )
    versions = dict.fromkeys(
        f"{str(each.text).partition('@')[0]} {each.version}"
        for each in entry.controllers.values()
        if each.version
    )
    seed = f", noise seed {entry.seed}" if entry.seed else ""
    return (
        f"Version {entry.version}, {entry.track} track{seed}. "
        f"{count} {entry.split} episode{'s' * (count > 1)} of {length}. Per episode, the heuristic "
        f"costs {cost} and the bound is {bound}. Baseline versions: {', '.join(versions)}."
    )


def overview(boards: Sequence[Results]) -> tuple[list[str], list[list[str]]]:
    """Scores alone, with a column per scenario. Controllers keep the order of the run."""
    summaries = [summarise(results.table()) for results in boards]
    rows = [
        [
            name,
            *(score_text(s.loc[name]) if name in s.index else NOTHING for s in summaries),
        ]
        for name in dict.fromkeys(name for results in boards for name in results.listed)
    ]
    return ["Controller", *(results.name for results in boards)], rows


def overview_notes(boards: Sequence[Results]) -> list[str]:
    return [
        f"{results.name}: {note}"
        for results in boards
        for note in [
            *_departures(results),
            *bound_notes(results),
            *_loose_bound(results),
            *results.fallback_notes(results.listed),
        ]
    ]


def leads(results: Results, other: str) -> tuple[list[str], list[list[str]]]:
    """Each controller's score minus that of `other`, with the paired interval."""
    base = results.table([other])
    rows = []
    for name in summarise(results.table()).index.drop(other, errors="ignore"):
        cost = results.table([name]).cost
        lead, low, high = score_difference(cost, base.cost, base.heuristic_cost, base.bound)
        rows.append([name, _fixed(lead, "+z.3f"), _interval(low, high)])
    return ["Controller", "Lead in score", "95% interval"], rows


def bound_notes(results: Results) -> list[str]:
    found = dict.fromkeys(results.table([results.entry.bound_from]).bound_note)
    return [note for note in found if note]


def _loose_bound(results: Results) -> list[str]:
    oracle = summarise(results.table([results.entry.bound_from])).iloc[0]
    if not oracle.score < LEAST_ORACLE_SCORE:
        return []
    return [
        f"The bound is too loose to score by: the oracle's own plan scores {oracle.score:.2f}. "
        "Compare costs, or give the oracle a higher node_limit."
    ]


def _departures(results: Results) -> list[str]:
    entry = results.entry
    found = [entry.note] if entry.note else []
    if changes := ", ".join(f"{key} = {value}" for key, value in entry.origin.overrides.items()):
        found.append(f"Changed from the scenario's file: {changes}.")
    return found


def notes(results: Results) -> list[str]:
    """All that qualifies the table: what the bound covers, changes to the scenario, failures."""
    table = results.table(results.entry.controllers)
    found = _departures(results) + bound_notes(results) + _loose_bound(results)
    found += results.fallback_notes(results.entry.controllers)
    for agent, each in results.entry.controllers.items():
        if each.wrapped_by:
            found.append(f"{agent} played through the wrappers of {each.wrapped_by}.")
    heuristic = summarise(results.table([HEURISTIC])).iloc[0]
    if math.isnan(heuristic.cost + heuristic.bound):
        found.append("There are no scores: the heuristic's cost or the bound is lacking.")
    elif math.isnan(heuristic.score):
        found.append("There are no scores: the heuristic is already at the bound. Compare costs.")
    for name, own in table[table.status == "failed"].groupby("controller", sort=False):
        numbers = ", ".join(map(str, own.episode))
        episodes = f"episode{'s' * (len(own) > 1)} {numbers}"
        found.append(f"{name} failed in {episodes}. {own.error.iloc[0]}")
    return found


def print_ranking(results: Results) -> None:
    print_table(results.name, *ranking(results, _MAIN_COLUMNS))
    say(caption(results))
    for note in notes(results):
        say(note, "yellow")
