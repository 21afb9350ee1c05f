"""The ranking as text, the same for the terminal, Markdown and HTML."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from mem_bench.entrants import HEURISTIC
from mem_bench.results import Results
from mem_bench.scoring import summarise

NOTHING = "–"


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


def _interval(row: Any) -> str:
    return (
        NOTHING if math.isnan(row.score_low) else f"{row.score_low:z.3f} to {row.score_high:z.3f}"
    )


COLUMNS: dict[str, Callable[[Any], str]] = {
    "Score": score_text,
    "95% interval": _interval,
    "Cost ({currency})": lambda row: number(row.cost, 5),
    "Gap to bound": lambda row: _fixed(row.gap, "z,.2%"),
    "CO₂ (kg)": lambda row: number(row.co2_kg),
    "Discomfort (°C·h)": lambda row: number(row.discomfort_c_h),
    "Unserved (kWh)": lambda row: number(row.unserved_kwh),
    "Imbalance (kWh)": lambda row: number(row.imbalance_kwh),
    "Reserve delivered": lambda row: _fixed(row.delivered, ".1%"),
    "Violations (steps)": lambda row: number(row.network_violation, 2),
    "Decision (ms)": lambda row: number(row.decision_ms),
    "Fallbacks": lambda row: NOTHING if math.isnan(row.cost) else f"{row.fallbacks:.0f}",
}
MAIN_COLUMNS = (*list(COLUMNS)[:4], *list(COLUMNS)[-2:])


def ranking(
    results: Results, columns: Sequence[str] = tuple(COLUMNS)
) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row per listed controller."""
    headings = [heading.format(currency=results.entry.currency) for heading in columns]
    rows = [
        [str(name), *(COLUMNS[heading](row) for heading in columns)]
        for name, row in summarise(results.table()).iterrows()
    ]
    return ["Controller", *headings], rows


def caption(results: Results) -> str:
    entry, count = results.entry, len(results.entry.episodes)
    days, hours = divmod(entry.length_h, 24)
    length = f"{entry.length_h:g} h" if hours or days < 3 else f"{days:g} days"
    heuristic = results.table([HEURISTIC])
    cost, bound = (number(heuristic[name].mean(skipna=False), 5) for name in ("cost", "bound"))
    return (
        f"{count} {entry.split} episode{'s' * (count > 1)} of {length}. Per episode, the heuristic "
        f"costs {cost} {entry.currency} and the bound is {bound} {entry.currency}."
    )


def notes(results: Results) -> list[str]:
    """All that qualifies the table: what the bound covers, changes to the scenario, failures."""
    entry, table = results.entry, results.table(results.entry.controllers)
    found = [entry.note] if entry.note else []
    if changes := ", ".join(f"{key} = {value}" for key, value in entry.origin.overrides.items()):
        found.append(f"Changed from the scenario's file: {changes}.")
    found += [f"Bound: {note.rstrip('.')}." for note in dict.fromkeys(table.bound_note) if note]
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
