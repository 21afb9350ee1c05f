"""Column names from a heading of several rows."""

import re

from mem_env.timeseries.physical_units import parse_unit


def _is_bracketed(cell: str) -> bool:
    return re.fullmatch(r"\[.*\]|\(.*\)", cell) is not None


def _is_unit_row(cells: list[str]) -> bool:
    units = sum(
        _is_bracketed(cell) or parse_unit(cell) is not None for cell in cells if cell != "1"
    )
    return 2 * units >= sum(map(bool, cells)) and units > 0 and not any(map(_has_name, cells))


def _has_name(cell: str) -> bool:
    return re.search(r"\w\w\s*[\[(]", cell) is not None


def needs_more_rows(names: list[str], above: list[str], time: int) -> bool:
    """Whether a row of names fails to tell the columns apart, or holds nothing but units."""
    others = [name for i, name in enumerate(names) if i != time]
    while others and not others[-1]:
        others.pop()
    only_units = all(_is_bracketed(name) for name in others if name)
    return len(set(others)) < len(others) or "" in others or (only_units and not above[time])


def stacked_names(rows: list[list[str]], time: int) -> tuple[list[str], list[str]] | None:
    """Each column's name and unit, from heading rows of one length. None if no row has names."""
    columns = [i for i in range(len(rows[0])) if i != time and any(row[i] for row in rows)]
    cells = [[row[i] for i in columns] for row in rows]
    units = [row for row in cells if _is_unit_row(row)]
    worded = {level: row for level, row in enumerate(cells) if any(row) and row not in units}
    if not worded:
        return None

    def telling(level: int) -> tuple[int, int]:
        return len(set(worded[level]) - {""}), len("".join(worded[level]))

    def spread(level: int) -> list[str]:
        """A merged cell is saved in the first of its columns."""
        row = list(worded[level])
        for i in range(1, len(row)) if level < max(worded) else ():
            row[i] = row[i] or row[i - 1]
        return row

    def joined(levels: list[int]) -> list[str]:
        stack = zip(*map(spread, sorted(levels)), strict=True)
        return [" ".join(filter(None, parts)) for parts in stack]

    used: list[int] = []
    for level in sorted(worded, key=telling, reverse=True):
        if not used or len(set(joined([*used, level]))) > len(set(joined(used))):
            used.append(level)
    names = [""] * len(rows[0])
    subheads = [""] * len(rows[0])
    for place, (column, name) in enumerate(zip(columns, joined(used), strict=True)):
        names[column] = name
        subheads[column] = " ".join(row[place] for row in units).strip()
    return names, subheads
