"""Plotly figures of tables, in the report's colours. Columns are traces, and the index is x."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import pandas as pd

from mem_bench.report.colours import ALARM, GREY, INK, in_turn

Plot: TypeAlias = dict[str, Any]
_AXIS = {"gridcolor": "#e8ebef", "zerolinecolor": GREY, "automargin": True}


def _values(column: pd.Series | pd.Index) -> list[Any]:
    return [None if pd.isna(value) else value for value in column.tolist()]


def _plot(title: str, traces: list[dict[str, Any]], x: Any, y: Any, **more: Any) -> Plot:
    layout = {
        "height": 340,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
        "xaxis": _AXIS | {"title": {"text": x or "", "standoff": 8}},
        "yaxis": _AXIS | {"title": {"text": y or "", "standoff": 8}},
    }
    return {"title": title, "data": traces, "layout": layout | more}


def _traces(table: pd.DataFrame, **style: Any) -> list[dict[str, Any]]:
    """A paper's figures are grey."""
    colours = in_turn(name for name in table.columns if not name.startswith("Paper"))
    return [
        {
            "name": name,
            "x": _values(table.index),
            "y": _values(table[name]),
            "marker": {"color": colours.get(name, GREY), "size": 7},
            **style,
        }
        for name in table.columns
    ]


def bars(title: str, table: pd.DataFrame) -> Plot:
    return _plot(title, _traces(table, type="bar"), None, None)


def labelled_bars(title: str, values: pd.Series) -> Plot:
    """Lying bars, which leave room for long labels. The paper's is grey."""
    ours = in_turn([title])[title]
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": _values(values),
        "y": _values(values.index),
        "marker": {"color": [GREY if name == "Paper" else ours for name in values.index]},
    }
    return _plot(title, [trace], None, None, yaxis=_AXIS | {"autorange": "reversed"})


def lines(title: str, table: pd.DataFrame, limits: Sequence[float] = ()) -> Plot:
    mode = "lines+markers" if len(table) < 20 else "lines"
    dashed = {"color": ALARM, "width": 1, "dash": "dash"}
    shapes = [
        {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": dashed}
        for y in limits
    ]
    return _plot(title, _traces(table, mode=mode), table.index.name, None, shapes=shapes)


def points(title: str, table: pd.DataFrame, x: str, y: str, joined: bool = False) -> Plot:
    """A point for each row, named in the legend."""
    traces: list[dict[str, Any]] = [
        {
            "name": name,
            "x": _values(table.loc[[name], x]),
            "y": _values(table.loc[[name], y]),
            "mode": "markers",
            "marker": {"color": colour, "size": 11},
        }
        for name, colour in in_turn(table.index).items()
    ]
    if joined:
        path: dict[str, Any] = {
            "x": _values(table[x]),
            "y": _values(table[y]),
            "line": {"color": GREY},
        }
        traces.insert(0, path | {"mode": "lines", "showlegend": False, "hoverinfo": "skip"})
    return _plot(title, traces, x, y, legend={})
