"""Where the table lies among a file's titles, unit rows and footers."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from mem_env.timeseries.formats.stacked_headings import needs_more_rows, stacked_names
from mem_env.timeseries.physical_units import parse_unit
from mem_env.timeseries.raw_table import unique_names
from mem_env.timeseries.times.spelling import PART_NAMES, TIME_NAME, is_dated, steps_of_a_day

Row = list[str]

HEAD_ROWS = 400
NUMBER = r"^[-+−]?[.,]?[0-9][0-9.,' ]*([eE][-+]?[0-9]+)?$"
SUMMARY = r"(?i)^(#|(sub|grand )?total|sum|gesamt|mean|average|avg|mittel|min|max|count|rows)"
NO_TABLE = (
    "found no rows of data with a date. It needs a column of times such as 2024-01-31 13:00, and "
    "a column of values"
)


@dataclass(frozen=True)
class TableLayout:
    names: list[str]
    subheads: list[str]
    titles: list[Row]
    first: int  # row at which the data begin
    time: int  # a column that is filled in each row of data
    dated_rows: int
    named: bool
    aliases: dict[str, int] = field(default_factory=dict)  # see RawTable

    def count_footer(self, rows_from_end: Iterable[Row]) -> int:
        count = 0
        for row in rows_from_end:
            cell = _cell(row, self.time)
            has_clock = any(re.match(r"\d\d?:\d\d", other) for other in row)
            if is_dated(cell) or (
                self._has_numbers(row) and (cell[:1].isdigit() or (has_clock and not cell))
            ):
                break
            count += 1
        return count

    def footer_notes(self, footer: list[Row], origin: str) -> tuple[str, ...]:
        """A row of numbers below the table may be a total, or data that lost their date."""
        for row in footer:
            if self._has_numbers(row) and not any(re.match(SUMMARY, cell) for cell in row):
                return (
                    f"{origin}: left out {' | '.join(row)[:60]!r} below the table, as it has no "
                    "date. If it is data, give it one.",
                )
        return ()

    def _has_numbers(self, row: Row) -> bool:
        return _has_numbers(row, self.time)


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _has_numbers(row: Row, time: int) -> bool:
    return any(re.match(NUMBER, cell) for i, cell in enumerate(row) if i != time)


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _is_heading(row: Row, time: int) -> bool:
    if not row or (row[0].startswith("#") and _filled(row) < 2):
        return False
    return bool(TIME_NAME.search(_cell(row, time))) or not _has_numbers(row, time)


def _dated_start(rows: list[Row]) -> tuple[int, int, int] | None:
    """The first row of data, its date column, and the number of rows with a date there."""
    dated = {
        i: column
        for i, row in enumerate(rows)
        if len(row) > 1
        and (column := next((c for c, cell in enumerate(row[:30]) if is_dated(cell)), -1)) >= 0
    }
    if not dated:
        return None
    time, count = Counter(reversed(dated.values())).most_common(1)[0]
    found = [i for i, column in dated.items() if column == time]
    # Dates in a title have the table's heading after them, and no heading of their own.
    for i, following in pairwise(found[:11]):
        between = [row for row in rows[i + 1 : following] if _filled(row) > 1]
        if any(_is_heading(row, time) and row not in rows[:i] for row in between):
            is_own = any(
                _filled(row) > 1 and TIME_NAME.search(_cell(row, time)) for row in rows[:i]
            )
            if not is_own:
                return following, time, count
    return found[0], time, count


def _numbered_start(rows: list[Row]) -> tuple[int, int, int] | None:
    """The same for times given as numbers: Unix time, day numbers, or year, month and day."""
    for i, row in enumerate(rows):
        for time, name in enumerate(row[:30]):
            if len(row) > 1 and (TIME_NAME.search(name) or PART_NAMES["month"].match(name)):
                below = [j for j in range(i + 1, len(rows)) if any(rows[j])][:12]
                found = [j for j in below if re.match(NUMBER, _cell(rows[j], time))]
                if found and found in (below, below[1:]) and not _has_numbers(row, time):
                    return found[0], time, 0
    return None


def _is_subhead(row: Row, above: Row, time: int) -> bool:
    others = [cell for i, cell in enumerate(row) if cell and i != time]
    cell = _cell(row, time)
    if _filled(above) < max(len(others), 1) or not TIME_NAME.search(_cell(above, time)):
        # Without a time heading above, only a row of nothing but units is not the heading.
        units = bool(others) and all(parse_unit(other) for other in others)
        return units and _filled(above) > len(others) and not TIME_NAME.search(cell)
    if not TIME_NAME.search(cell) or re.match(r"[\[(]", cell):
        return True
    if re.match(r"(?i)\W*(time ?zone|zeitzone|tijdzone)", _cell(above, time)):
        return False
    return _filled(above) >= _filled(row) and all(parse_unit(other) for other in others)


def find_layout(rows: list[Row]) -> TableLayout | None:
    """The layout of a file that begins with these rows of trimmed cells."""
    start = _dated_start(rows)
    if start is None or start[2] < 3 < len(rows):
        numbered = _numbered_start(rows)
        start = numbered if numbered and (start is None or numbered[0] > start[0]) else start
    if start is None:
        return None
    first, time, dated_rows = start
    width = Counter(len(row) for row in rows[first:] if any(row)).most_common(1)[0][0]

    above = [i for i in range(first) if any(rows[i]) and not set("".join(rows[i])) <= set("-=_ ")]
    # Comments and section titles may stand between the heading and the data.
    if any(_filled(rows[i]) > 1 for i in above):
        while (_filled(rows[above[-1]]) == 1 and _cell(rows[above[-1]], time)) or (
            rows[above[-1]][0].startswith("#") and len(rows[above[-1]]) < width
        ):
            if len(above) == 1:
                break
            above.pop()
    # Rows of numbers under the heading are data with a faulty date, and are reported as such.
    headings = [i for i in above if _is_heading(rows[i], time) and _filled(rows[i]) > 1]
    while headings and above[-1] > headings[-1] and _has_numbers(rows[above[-1]], time):
        if len(rows[above[-1]]) != width:
            break
        first = above.pop()

    under: list[Row] = []
    while len(above) > 1 and len(under) < 3 and _is_subhead(rows[above[-1]], rows[above[-2]], time):
        under.insert(0, rows[above.pop()])
    named = bool(above) and len(rows[above[-1]]) > 1
    heading = above.pop() if named else -1
    names = rows[heading] if named else [""] * width
    names = [names[0].lstrip("# "), *names[1:]]
    layout = TableLayout(
        names=unique_names(names),
        subheads=[" ".join(_cell(row, i) for row in under).strip() for i in range(len(names))],
        titles=[rows[i] for i in above],
        first=first,
        time=time,
        dated_rows=dated_rows,
        named=named,
    )
    over: list[Row] = []
    for i in reversed(above):
        if len(over) == 8 or i + 1 not in (*above, heading) or not _is_over(rows[i], names, time):
            break
        over.insert(0, rows[i])
    return _with_stacked_names(layout, [*over, names, *under], len(over)) if named else layout


def _is_over(row: Row, names: Row, time: int) -> bool:
    """Whether a row above the names may be part of the heading."""
    filled = [i for i, cell in enumerate(row) if cell and i != time]
    is_as_wide = len(names) - 1 <= len(row) and bool(filled) and filled[-1] < len(names)
    return is_as_wide and (len(filled) > 1 or not _cell(row, time))


def _with_stacked_names(layout: TableLayout, rows: list[Row], main: int) -> TableLayout:
    """With names from all `rows` of the heading, where the main one is not enough."""
    time = layout.time
    width = len(layout.names)
    if len(rows) == 1 or time >= width or steps_of_a_day(rows[main]):
        return layout
    rows = [[_cell(row, i) for i in range(width)] for row in rows]
    needed = needs_more_rows(rows[main], rows[max(main - 1, 0)], time)
    stacked = stacked_names(rows, time) if needed else None
    if stacked is None:
        return layout
    names, subheads = stacked
    for i, name in enumerate(rows[main]):
        if i == time or (TIME_NAME.search(name) and rows[main].count(name) == 1):
            names[i] = name or next((row[i] for row in rows[::-1] if row[i]), "")
            subheads[i] = layout.subheads[i]
    return replace(
        layout,
        names=unique_names(names),
        subheads=[new or old for new, old in zip(subheads, layout.subheads, strict=True)],
        aliases={name: i for i, name in enumerate(layout.names)},
    )
