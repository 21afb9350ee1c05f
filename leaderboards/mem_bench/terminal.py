"""Printing in which a user's names stay text: neither markup nor control codes take effect."""

import codecs
import io
import logging
import re
import sys
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mem_env import InputWarning

console = Console(highlight=False)
error_console = Console(highlight=False, stderr=True)
_CONTROL_CODES = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_PLAIN_SIGNS = {"−": "-", "≤": "<=", "≥": ">=", "→": "->", "Δ": "d", "λ": "lambda", "°": "deg "}
_PLAIN_SIGNS |= {"×": "x", "·": "*", "–": "-", "±": "+/-", "━": "=", "╸": "=", "╺": "="}
SOLVER_LOG = logging.getLogger("mem_controllers")


def _nearest_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    spelt = (_PLAIN_SIGNS.get(x) or unicodedata.normalize("NFKD", x) for x in signs)
    return "".join(x.encode("ascii", "ignore").decode() or "?" for x in spelt), error.end


def replace_what_cannot_be_printed() -> None:
    """Windows writes redirected output in a code page that lacks signs such as − and ₂."""
    codecs.register_error("nearest_ascii", _nearest_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="nearest_ascii")


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(self.format(record), stderr=True)


def show_solver_log(level: int) -> None:
    """Print what the planners log at `level` and above."""
    SOLVER_LOG.setLevel(level)
    if not any(isinstance(handler, _LogLines) for handler in SOLVER_LOG.handlers):
        SOLVER_LOG.addHandler(_LogLines())


def plain(text: object, style: str = "") -> Text:
    return Text(_CONTROL_CODES.sub(lambda code: repr(code[0])[1:-1], str(text)), style)


def say(text: object, style: str = "", stderr: bool = False) -> None:
    (error_console if stderr else console).print(plain(text, style), soft_wrap=True)


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Show each InputWarning once, as one line."""
    show_others = warnings.showwarning
    shown = set()

    def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            show_others(message, category, *place, **more)
        elif (line := " ".join(str(message).split())) not in shown:
            shown.add(line)
            say(f"Warning: {line}", "yellow", stderr=True)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield


def print_table(
    title: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[object]],
    left: Collection[int] = (0,),
) -> None:
    """Columns are aligned to the right, except those numbered in `left`."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        side = "left" if index in left else "right"
        table.add_column(plain(heading), justify=side, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*map(plain, row))
    say(f"\n{title}", "bold")
    # A pipe or a log file has no width to fit into.
    (console if console.is_terminal else Console(width=160)).print(table)
