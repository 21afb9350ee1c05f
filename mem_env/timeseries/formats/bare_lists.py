"""Values without times, whose count shows them to be one year."""

import re

import numpy as np
import pyarrow as pa

from mem_env.timeseries.formats.headings import NUMBER, Row
from mem_env.timeseries.raw_table import NoTableError, RawTable, unique_names
from mem_env.timeseries.times.stamps import STEPS_IN_A_YEAR

_MOST_TITLES = 30


def _first_numbers(rows: list[Row]) -> int | None:
    for i, row in enumerate(rows[:_MOST_TITLES]):
        if any(row) and all(re.match(NUMBER, cell) for cell in row if cell):
            return i
    return None


def is_bare_list(head: list[str]) -> bool:
    """Whether these first lines of a file hold one number each, below any titles."""
    lines = [line.strip().strip('";') for line in head]
    first = _first_numbers([[line] for line in lines])
    if first is None:
        return False
    numbers = [line for line in lines[first:] if re.search(r"\d", line)]
    if not all(re.fullmatch(r"[-+−]?\d*[.,]?\d+([eE][-+]?\d+)?", line) for line in numbers):
        return False
    # "1,5" is two cells under a heading of two, and where the first one counts the rows.
    wholes = [line.partition(",")[0] for line in numbers if "," in line]
    counts = len(wholes) > 1 and wholes[1:] in (
        [str(i + start) for i in range(1, len(wholes))] for start in (0, 1)
    )
    has_two_names = first > 0 and "," in lines[first - 1] and '"' not in head[first - 1]
    return not (wholes and (counts or has_two_names))


def year_of_values(rows: list[Row], origin: str, separator: str | None) -> RawTable | None:
    """A typical year from rows of numbers. None if they are not such rows."""
    first = _first_numbers(rows)
    if first is None:
        return None
    last = max(i for i, row in enumerate(rows) if any(row))
    body = rows[first : last + 1]
    if len(body) not in STEPS_IN_A_YEAR and not any(map(any, body[1::2])):
        body = body[::2]  # a blank line after each row
    width = max(map(len, body))
    if len(body) not in STEPS_IN_A_YEAR:
        if width > 1 or len(body) < 3:
            return None
        raise NoTableError(
            f"{origin}: has {len(body):,} values and no times. Without a date in each row it must "
            "hold one year, such as 8,760 hours or 35,040 quarter-hours."
        )
    titles = [row for row in rows[:first] if any(row)]
    names = ["value"] if width == 1 else [""] * width
    if titles and len(titles[-1]) == width:
        names = titles.pop()
    columns = [[row[i] if i < len(row) else "" for row in body] for i in range(width)]
    note = (
        f"{origin}: has no times, so its {len(body):,} rows were read as a typical year that "
        "begins on 1 January at 00:00. If it does not, add a column of times."
    )
    return RawTable(
        origin,
        unique_names(["time step", *names]),
        [pa.array(np.arange(len(body))).cast(pa.string()), *map(pa.array, columns)],
        first + 1 + np.arange(len(body)),
        [""] * (width + 1),
        remarks=tuple(titles),
        separator=separator,
        notes=(note,),
        time_column=0,
    )
