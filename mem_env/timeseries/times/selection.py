"""One series among several in a table: rows of one kind, or blocks under a repeated heading."""

import json
import re
from dataclasses import replace
from difflib import SequenceMatcher

import numpy as np
import pyarrow as pa

from mem_env.errors import InputError, suggest
from mem_env.timeseries.formats.headings import NUMBER
from mem_env.timeseries.raw_table import (
    FileSection,
    RawTable,
    distinct,
    matches,
    plain,
    unique_names,
)
from mem_env.timeseries.read_settings import Where
from mem_env.timeseries.times.spelling import is_dated
from mem_env.timeseries.times.time_columns import columns_of_times


class NoRowsError(InputError):
    """No row of a table is of the wanted kind."""


def _listed(wanted: object) -> list[str]:
    return [str(each) for each in (wanted if isinstance(wanted, list | tuple) else [wanted])]


def rows_where(table: RawTable, where: Where, notes: list[str]) -> RawTable:
    """The rows that have, in each named column, one of the wanted cells."""
    for name, wanted in where.items():
        texts, codes = distinct(table.text(table.find(name)))
        known = [plain(text) for text in texts]
        keep = np.isin(known, [plain(each) for each in _listed(wanted)])
        for absent in (each for each in _listed(wanted) if plain(each) not in known):
            hint = suggest(absent, texts[:1000])
            notes.append(f"{table.origin}: no row has {absent!r} in column {name!r}. {hint}")
            if not keep.any():
                raise NoRowsError(notes[-1])
        table = table.take(np.flatnonzero(keep[codes]))
    return table


def advice_on_kinds(
    table: RawTable, columns: list[int], rows: np.ndarray, times: np.ndarray
) -> str | None:
    """Which of the columns tells apart the `rows` that share `times`, and the setting for it."""
    found = []
    for column in columns:
        cells = table.text(column).take(rows)
        kinds, codes = distinct(cells)
        is_text = not matches(cells, NUMBER).any()
        if len(kinds) <= 100:
            told = len(np.unique(times * 100 + codes)) / len(rows)
            if is_text or (told > 0.9 and len(kinds) <= max(3, len(rows) / 20)):
                found.append((-round(told, 1), len(kinds), column))
    if not found:
        return None
    column = min(found)[-1]
    kinds, codes = distinct(table.text(column).take(rows))
    # Day and night registers take turns, and make one series together.
    chosen = [0]
    for kind in sorted(
        range(len(kinds)), key=lambda k: -SequenceMatcher(None, kinds[0], kinds[k]).ratio()
    ):
        if not np.isin(times[codes == kind], times[np.isin(codes, chosen)]).any():
            chosen.append(kind)
    wanted = [kinds[kind] for kind in chosen]
    setting = json.dumps(wanted if len(wanted) > 1 else wanted[0], ensure_ascii=False)
    return (
        f"it holds a series for each {table.names[column]!r} ({', '.join(kinds[:20])}). "
        f'Choose one with where = {{ "{table.names[column]}" = {setting} }}.'
    )


def _blocks(table: RawTable, column: int, headings: np.ndarray) -> list[np.ndarray]:
    """The rows of each block, without the titles that stand above the next one."""
    cells = table.text(column).to_pylist()
    has_more = np.zeros(len(table), bool)
    for other in set(range(len(table.names))) - {column}:
        has_more |= matches(table.text(other), ".")

    def form(cell: str) -> tuple[bool, bool]:
        return cell[:1].isdigit(), re.search(r"\d:\d\d", cell) is not None

    blocks = []
    for first, end in zip([0, *(headings + 1)], [*headings, len(table)], strict=True):
        while end > first:
            cell = cells[end - 1]
            # A title such as "Day 2024-05-14" is dated too, but not as the rows are.
            is_like_rows = has_more[end - 1] or form(cell) == form(cells[0])
            if is_like_rows and (is_dated(cell) or re.match(r"\d+([-./:,]\d|$)", cell)):
                break
            end -= 1
        blocks.append(np.arange(first, end))
    return blocks


def _sections(
    table: RawTable, column: int, headings: np.ndarray, blocks: list[np.ndarray], names: list[str]
) -> tuple[FileSection, ...]:
    """The titles above each repeated heading, and the row of units below it."""
    is_outside = np.ones(len(table), bool)
    is_outside[np.concatenate(blocks)] = False
    is_outside[np.minimum(headings + 1, len(table) - 1)] = True
    outside = np.flatnonzero(is_outside)
    part = table.take(outside)
    texts = zip(*(part.text(i).to_pylist() for i in range(len(names))), strict=True)
    rows = dict(zip(outside.tolist(), map(list, texts), strict=True))
    sections = []
    for heading, block, earlier in zip(headings, blocks, [-1, *headings], strict=False):
        above = range(block[-1] + 1 if len(block) else earlier + 1, heading)
        below = rows.get(heading + 1, [""] * len(names))
        is_subhead = not re.search(r"\d\D+\d", below[column]) and not any(
            re.match(NUMBER, cell) for cell in below
        )
        subheads = dict(zip(names, below, strict=True)) if is_subhead else {}
        titles = tuple(rows[i] for i in above if any(rows[i]))
        sections.append(FileSection(int(table.lines[heading]), titles, subheads))
    return tuple(sections)


def _continuing(table: RawTable, column: int, blocks: dict[int, np.ndarray]) -> list[int]:
    """The first block, and those that do not give other values for the same times."""
    times = columns_of_times(table, column)
    texts = [table.text(i).to_pylist() for i in range(len(table.names))]
    seen: dict[tuple[str, ...], list[str]] = {}
    chosen = []
    for number, rows in blocks.items():
        block = {tuple(texts[i][row] for i in times): [t[row] for t in texts] for row in rows}
        shared = block.keys() & seen.keys()
        differs = any(block[time] != seen[time] for time in shared)
        if not (differs and len(shared) > len(block) / 2):
            chosen.append(number)
            seen |= block
    return chosen


def one_run_of_blocks(
    table: RawTable, column: int, where: Where, notes: list[str]
) -> tuple[RawTable, Where]:
    """The blocks that `where` numbers, or else the first series; and what is left of `where`."""
    name = table.written_name(column)
    is_text = pa.types.is_string(table.columns[column].type)
    if not is_text or not matches(table.columns[column], r"^\D{3}").any():
        return table, where
    headings = np.flatnonzero(np.array(table.text(column)) == name)
    if not len(headings):
        return table, where
    blocks = dict(enumerate(_blocks(table, column, headings), 1))
    cells = [table.take(headings).text(i).to_pylist() for i in range(len(table.names))]
    first = unique_names([table.written_name(i) for i in range(len(table.names))])
    names = dict(
        enumerate([first, *(unique_names(list(row)) for row in zip(*cells, strict=True))], 1)
    )

    if "block" in where and "block" not in table.names:
        wanted = _listed(where["block"])
        chosen = [number for number in blocks if str(number) in wanted]
        if len(chosen) < len(set(wanted)) or any(names[n] != names[chosen[0]] for n in chosen):
            raise InputError(
                f"{table.origin}: has blocks 1 to {len(blocks)}. Set where = {{ block = ... }} to "
                "one of them, or to several with the same heading."
            )
        where = {key: value for key, value in where.items() if key != "block"}
    else:
        chosen = [number for number in blocks if names[number] == first]
        if not where:
            chosen = _continuing(table, column, {number: blocks[number] for number in chosen})
        if left := [number for number in blocks if number not in chosen]:
            line = table.place(headings[left[0] - 2])
            notes.append(
                f"{table.origin}: has {len(blocks)} blocks, and {len(left)} of them hold other "
                f"series and were left out, such as block {left[0]} at {line} "
                f"({', '.join(names[left[0]][:6])}). Confirm with where = {{ block = {chosen} }}, "
                "or choose another."
            )
    if names[chosen[0]] != first:
        table = replace(table, names=names[chosen[0]], aliases={}, subheads=[""] * len(first))
    sections = _sections(table, column, headings, list(blocks.values()), table.names)
    table = replace(table, sections=sections)
    return table.take(np.concatenate([blocks[number] for number in chosen])), where
