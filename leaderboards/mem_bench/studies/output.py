"""A study as CSV files, Markdown and one HTML page that needs no network."""

import json
from pathlib import Path

import pandas as pd

from mem_bench.report.tables import number
from mem_bench.report.templates import render_page
from mem_bench.results.records import write_atomically
from mem_bench.studies.findings import Study
from mem_controllers.registry import BASELINES

_USED = ("heuristic", "day-ahead", "mpc", "stochastic-mpc", "heat-first", "oracle")


def cells(table: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    rows = [[str(name), *map(number, row)] for name, row in table.iterrows()]
    return [str(table.index.name), *table.columns], rows


def markdown_table(table: pd.DataFrame) -> str:
    headings, rows = cells(table)
    lines = [f"| {' | '.join(row)} |" for row in [headings, *rows]]
    lines.insert(1, "|:--|" + "--:|" * len(table.columns))
    return "\n".join(lines)


def _markdown(study: Study) -> str:
    parts = [f"# Study: {study.name}", f"Paper: {study.paper}", study.episodes, *study.notes]
    parts.append(markdown_table(study.comparison))
    if study.inputs:
        parts += ["## Inputs", "\n".join(f"- {line}" for line in study.inputs)]
    for section in study.sections:
        parts += [f"## {section.title}", section.method, markdown_table(section.table)]
    return "\n\n".join(parts) + "\n"


def _page(study: Study) -> str:
    return render_page(
        "studies/page.html",
        study=study,
        cells=cells,
        plots=[plot for section in study.sections for plot in section.plots],
    )


def write_study(study: Study, folder: Path) -> None:
    """Every file's name starts with the study's, so that studies can share a folder."""
    tables = {f"{study.name}-{section.key}": section.table for section in study.sections}
    for name, table in ({study.name: study.comparison} | tables).items():
        write_atomically(folder / f"{name}.csv", table.to_csv(lineterminator="\n"))
    write_atomically(folder / f"{study.name}.md", _markdown(study))
    write_atomically(folder / f"{study.name}.html", _page(study))
    about = {
        "episodes": study.episodes,
        "quick": study.is_quick,
        "notes": study.notes,
        "baselines": {name: BASELINES[name].version for name in _USED},
    }
    write_atomically(folder / f"{study.name}.json", json.dumps(about, indent=2) + "\n")
