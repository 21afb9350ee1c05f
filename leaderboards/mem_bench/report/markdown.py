"""Leaderboard tables in Markdown, written between markers so that the prose around them stays."""

import re
from collections.abc import Sequence
from pathlib import Path

from mem_bench.report import tables
from mem_bench.results.board import Results
from mem_bench.results.records import write_atomically
from mem_env import InputError


def escaped(text: str) -> str:
    """Text that stays text: no links, HTML, emphasis, mathematics or new cells."""
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_\[\]|#~$@]|:(?=\S)|(?<=www)\.", r"\\\g<0>", text)


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(map(escaped, cells))} |" for cells in [headings, *rows]]
    lines.insert(1, "|:--|" + "--:|" * (len(headings) - 1))
    return "\n".join(lines)


def _notes(notes: Sequence[str]) -> list[str]:
    return ["\n".join(f"- {escaped(note)}" for note in notes)] if notes else []


def overview(boards: Sequence[Results]) -> str:
    return "\n\n".join([_table(*tables.overview(boards)), *_notes(tables.overview_notes(boards))])


def full_tables(boards: Sequence[Results]) -> str:
    parts = []
    for results in boards:
        parts += [f"### {escaped(results.name)}", escaped(tables.caption(results))]
        parts += [_table(*tables.ranking(results)), *_notes(tables.notes(results))]
    return "\n\n".join(parts)


_BLOCKS = {"overview": overview, "tables": full_tables}


def write_markdown(path: Path, boards: Sequence[Results]) -> None:
    """Fill the blocks that the file has. A file with none gets both at its end."""
    try:
        text = path.read_text(encoding="utf-8") if path.exists() else ""
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not UTF-8 text. Name a Markdown file.") from None
    is_marked = any(f"<!-- mem-bench {name} -->" in text for name in _BLOCKS)
    for name, write in _BLOCKS.items():
        opening = f"<!-- mem-bench {name} -->"
        closing = f"<!-- end of mem-bench {name} -->"
        if not is_marked:
            text = f"{text.rstrip()}\n\n{opening}{closing}\n".lstrip("\n")
        before, is_present, rest = text.partition(opening)
        if not is_present:
            continue
        if closing not in rest:
            raise InputError(f"{path}: {opening} is not closed. Add {closing} after it.")
        text = f"{before}{opening}\n\n{write(boards)}\n\n{closing}{rest.partition(closing)[2]}"
    write_atomically(path, text)
