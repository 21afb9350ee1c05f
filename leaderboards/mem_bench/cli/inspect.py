"""`mem-bench inspect`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from mem_bench.cli.options import parse_changes
from mem_bench.terminal import print_table, say
from mem_env.errors import InputError, suggest
from mem_env.timeseries.inspection import ColumnSummary, FileSummary, inspect_file
from mem_env.timeseries.read_settings import ReadSettings

_MOST_GAPS = 5


def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A data file, or a folder, zip or quoted pattern of them."
        ),
    ],
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Of the file's clock, like Europe/Berlin.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A setting that a message asks for, like date_order=dmy. May be repeated.",
        ),
    ] = None,
) -> None:
    """Show the columns, time zone, step, span and gaps of a data file."""
    given = {"timezone": timezone} | parse_changes(settings)
    for key in given.keys() - ReadSettings.model_fields.keys():
        advice = suggest(key, ReadSettings.model_fields)
        raise InputError(f"--set: there is no setting {key!r}. {advice}")
    summary = inspect_file(file.expanduser(), **given)
    files = f" in {summary.files:,} files" if summary.files > 1 else ""
    say(f"{summary.path}: {summary.rows:,} rows{files}", "bold")
    if not summary.problem:
        _print_times(summary)
    headings = ["Name", "Unit", "Values", "Missing", "Least", "Mean", "Most"]
    # A column of text has no figures, and is described below the table.
    listed = [column for column in summary.columns if summary.problem or not column.remark]
    if listed:
        print_table("Columns", headings, map(_row, listed), left=(0, 1))
    for column in summary.columns:
        if column.remark and not summary.problem:
            say(f"{column.name}: {column.remark}")
        elif column.gaps and column.gaps != summary.gaps:
            say(f"Gaps in {column.name}: {_spans(column.gaps)}")
    for note in summary.notes:
        say(f"Warning: {note}", "yellow")
    if summary.problem:
        raise InputError(f"{summary.problem} Here, give a setting as --set KEY=VALUE.")


def _print_times(summary: FileSummary) -> None:
    assert summary.start is not None
    assert summary.end is not None
    steps = (f"{step.total_seconds() / 60:g} min" for step in summary.steps)
    typical = ", a typical year that fits any calendar" * summary.typical_year
    say(f"Times: {', '.join(summary.time_columns)}")
    say(f"Zone:  {summary.zone or 'not stated'}")
    say(f"Step:  {', '.join(steps)}")
    say(f"Span:  {_spans([(summary.start, summary.end)])}{typical}")
    say(f"Gaps:  {_spans(summary.gaps) or 'no row is missing'}")


def _spans(spans: Sequence[tuple[pd.Timestamp, pd.Timestamp]]) -> str:
    shown = [f"{a:%Y-%m-%d %H:%M} to {b:%Y-%m-%d %H:%M %Z}".strip() for a, b in spans[:_MOST_GAPS]]
    more = f" and {len(spans) - _MOST_GAPS:,} more" if len(spans) > _MOST_GAPS else ""
    return ", ".join(shown) + more


def _row(column: ColumnSummary) -> list[str]:
    counts = ["", ""] if column.remark else [f"{column.values:,}", f"{column.missing:,}"]
    sizes = (column.minimum, column.mean, column.maximum)
    return [
        column.name,
        column.unit or "",
        *counts,
        *("" if x is None else f"{x:.5g}" for x in sizes),
    ]
