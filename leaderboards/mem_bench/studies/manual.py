"""Fills the marked tables of a Markdown page from the files that the studies wrote."""

import json
import re
from pathlib import Path

import pandas as pd

from mem_bench.report.tables import NOTHING, number
from mem_bench.results.records import write_atomically
from mem_bench.studies import STUDIES
from mem_bench.studies.output import markdown_table
from mem_bench.studies.paper_cases.inputs import load_case
from mem_bench.studies.paper_cases.running import MAIN, OTHER_CHOICE
from mem_env import InputError

_OPENING = re.compile(r"<!-- mem-bench study ([\w-]+) -->")
_CLOSING = "<!-- end of mem-bench study -->"


def _file(folder: Path, name: str) -> Path:
    if not (path := folder / name).is_file():
        study = next((each for each in STUDIES if name.startswith(each)), "NAME")
        raise InputError(
            f"{path}: is missing. Write it with: mem-bench study {study} --out {folder}"
        )
    return path


def _table(folder: Path, name: str) -> pd.DataFrame:
    path = _file(folder, f"{name}.csv")
    try:
        return pd.read_csv(path, index_col=0).astype(float)
    except ValueError as error:
        raise InputError(f"{path}: is no table of a study: {error}") from None


def _versions(folder: Path, name: str) -> str:
    path = _file(folder, f"{name}.json")
    try:
        about = json.loads(path.read_text("utf-8"))
        versions = sorted(set(about["baselines"].values()))
        is_quick = about.get("quick")
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: was not written by a study. Run the study again.") from None
    if is_quick:
        raise InputError(f"{path}: is from --quick, whose figures are not for quoting.")
    return "/".join(map(str, versions))


def _overview_rows(folder: Path, name: str) -> list[list[str]]:
    versions = [_versions(folder, each) for each in (f"{name}-paper", name)]
    table = _table(folder, f"{name}-paper-experiments")
    plausible = table[(table.index == MAIN) | table.index.str.startswith(OTHER_CHOICE)]
    all_year = _table(folder, name)
    rows = []
    for figure, about in load_case(name).figures.items():
        try:
            values = plausible[figure].dropna()
            ours = values[MAIN], all_year["Ours"][about["all_year"]]
        except KeyError as error:
            raise InputError(f"{folder}: {name} lacks {error}. Run the study again.") from None
        span = f"{number(values.min())} to {number(values.max())}" if len(values) > 1 else NOTHING
        figures = [number(about["paper"]), number(ours[0]), span, number(ours[1])]
        rows.append([f"[{name}](#{name})", figure, *figures, ", ".join(versions)])
    return rows


def overview(folder: Path) -> str:
    """Each headline figure: the paper's, the paper case's with its range, and the year's."""
    headings = ["Study", "Figure", "Paper", "Paper case", "Range", "All year", "Baselines"]
    rows = [row for name in STUDIES for row in _overview_rows(folder, name)]
    lines = [f"| {' | '.join(row)} |" for row in [headings, *rows]]
    lines.insert(1, "|:--|:--|" + "--:|" * 5)
    return "\n".join(lines)


def _block(folder: Path, name: str) -> str:
    if name == "overview":
        return overview(folder)
    return markdown_table(_table(folder, name))


def check_page(path: Path) -> str:
    """The text of a page whose marks are in order."""
    try:
        text = path.read_text("utf-8")
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not UTF-8 text. Name a Markdown file.") from None
    _, *parts = _OPENING.split(text)
    if not parts:
        raise InputError(f"{path}: has no marks. Add <!-- mem-bench study overview -->{_CLOSING}")
    for name, rest in zip(parts[::2], parts[1::2], strict=True):
        if _CLOSING not in rest:
            raise InputError(f"{path}: the mark of {name} is not closed. Add {_CLOSING} after it.")
    return text


def fill_page(path: Path, folder: Path) -> None:
    """A mark names `overview`, or a CSV file in `folder` without its ending."""
    text, *parts = _OPENING.split(check_page(path))
    for name, rest in zip(parts[::2], parts[1::2], strict=True):
        text += f"<!-- mem-bench study {name} -->\n\n{_block(folder, name)}\n\n{_CLOSING}"
        text += rest.partition(_CLOSING)[2]
    write_atomically(path, text)
