"""Tables of one day whose date stands in the title, with the hours across or down."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from mem_env.errors import InputError
from mem_env.timeseries import size_limits
from mem_env.timeseries.formats.headings import NUMBER, Row
from mem_env.timeseries.raw_table import FileSection, RawTable, unique_names
from mem_env.timeseries.times.spelling import ASIDE_NAME, DATE, is_dated, steps_of_a_day

_CLOCK = re.compile(r"\d\d?:\d\d")
_FULL_DATE = re.compile(rf"(?<![\w./-])(?:{DATE})(?![\d/-])")


def _has_date(row: Row) -> bool:
    return any(is_dated(cell) and re.search(r"\d{4}|\d\D\d+\D\d", cell) for cell in row[:30])


def _is_across(heading: Row, below: Row) -> bool:
    return (
        len(heading) > 22
        and bool(below and below[0])
        and not re.match(NUMBER, below[0])
        and not _has_date(below)
        and not _has_date(heading)
        and steps_of_a_day(heading) is not None
    )


def _is_down(row: Row) -> bool:
    return len(row) > 1 and _CLOCK.match(row[0]) is not None


def is_day_sheet(head: list[Row]) -> bool:
    """Whether a file's first rows have times of day, and a date only above them."""
    rows = [row for row in head if any(row)]
    for i, row in enumerate(rows[:30]):
        below = rows[i + 1 : i + 13]
        is_down = len(below) == 12 and all(_is_down(x) and not _has_date(x) for x in below)
        if (below and _is_across(row, below[0])) or (is_down and not _has_date(row)):
            return not any(map(_is_down, rows[:i])) and bool(_dates(rows[:i]))
    return False


def _dates(titles: Iterable[Row]) -> list[str]:
    """The dates in titles, other than the day on which the file was made."""
    found = []
    for row in titles:
        for before, cell in zip(["", *row], row, strict=False):
            label = "" if re.search(r"\d", before) else before
            for match in _FULL_DATE.finditer(cell[:300]):
                is_aside = ASIDE_NAME.search(cell[: match.start()] or label)
                if _has_date([match[0]]) and not is_aside:
                    found.append(match[0])
    return list(dict.fromkeys(found))


def _date(titles: list[Row], origin: str, line: int) -> str:
    dates = _dates(titles)
    if len(dates) != 1:
        raise InputError(
            f"{origin}, line {line}: the rows have no date, and the title above them has "
            f"{' and '.join(dates[:5]) or 'none'}. Give it one date, or add a column of dates."
        )
    return dates[0]


def read_day_sheets(rows: list[Row], origin: str, separator: str | None) -> RawTable:
    """One row for each time of day. Further days may follow, each under its own title."""
    numbered = [(line, row) for line, row in enumerate(rows, 1) if any(row)]
    records: list[dict[str, str]] = []
    lines: list[int] = []
    titles: list[Row] = []
    remarks: list[Row] = []
    sections: list[FileSection] = []
    across: dict[int, dict[str, str]] = {}
    names: list[str] = []
    date = ""
    for i, (line, row) in enumerate(numbered):
        below = numbered[i + 1][1] if i + 1 < len(numbered) else []
        if _is_across(row, below) and (steps := steps_of_a_day(row)):
            date = _date(titles, origin, line)
            across = {at: {"date": date, steps.name: label} for at, label in steps.labels.items()}
            records += across.values()
            lines += [line] * len(across)
            sections.append(FileSection(line, tuple(titles)))
            titles = []
        elif across and not titles and len(row) > 22 and not _dates([row[: min(across) + 5]]):
            name = " ".join(filter(None, row[: min(across)])) or "value"
            if name in across[min(across)]:
                raise InputError(f"{origin}, line {line}: {name!r} has two rows. Rename one.")
            for at, record in across.items():
                record[name] = row[at] if at < len(row) else ""
        elif not across and _is_down(row):
            if titles:
                names = unique_names(titles[-1])
                date = _date(titles, origin, line)
                sections.append(FileSection(line, tuple(titles[:-1])))
                titles = []
            if any(row[len(names) :]):
                raise InputError(f"{origin}, line {line}: has more cells than its heading.")
            cells = dict(zip(names[1:], row[1:], strict=False))
            records.append(cells | {"date": date, "time of day": row[0]})
            lines.append(line)
        else:
            titles.append(row)
            remarks.append(row)
    names = list(dict.fromkeys(["date", *(name for record in records for name in record)]))
    size_limits.check_shape(len(records), len(names), origin)
    return RawTable(
        origin,
        unique_names(names),
        [pa.array([record.get(name, "") for record in records], pa.string()) for name in names],
        np.array(lines),
        [""] * len(names),
        remarks=tuple(remarks),
        separator=separator,
        time_column=0,
        sections=tuple(sections) if len(sections) > 1 else (),
    )
