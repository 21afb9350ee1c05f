"""Columns that say how long something lasted."""

import re

import numpy as np

from mem_env.errors import InputError
from mem_env.timeseries.intervals import DAY, HOUR
from mem_env.timeseries.numbers import holds_numbers, read_numbers
from mem_env.timeseries.raw_table import RawTable, distinct
from mem_env.timeseries.read_settings import ReadSettings

_WORDS = {
    DAY: "d|days?|tage?n?|jours?",
    HOUR: "h|hrs?|hours?|std|stunden?|heures?",
    60: "m|mins?|minute[sn]?",
    1: "s|secs?|seconds?|sek|sekunden?|secondes?",
}
_PARTS = re.compile(
    "p?"
    + "t?".join(rf"(?:(\d+(?:[.,]\d+)?)(?:{words})[.,]?)?" for words in _WORDS.values())
    + r"(?:(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?)?"
)


def _seconds_in(text: str) -> float:
    """Of "26:30", "1 day, 2:30:00", "26h 30min" or "PT26H30M". NaN if it is none of these."""
    match = _PARTS.fullmatch("".join(text.lower().split())) if len(text) < 60 else None
    if match is None or not any(match.groups()):
        return np.nan
    parts = [float(part.replace(",", ".")) for part in match.groups("0")]
    return float(np.dot(parts, [*_WORDS, HOUR, 60, 1]))


def _unit_s(label: str) -> int | None:
    """The one unit that a label such as "Duration (min)" or "durationHours" names."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower())
    units = [s for s, form in _WORDS.items() if any(re.fullmatch(form, x) for x in words)]
    return units[0] if len(units) == 1 else None


def is_duration(table: RawTable, column: int) -> bool:
    """Whether a column holds numbers, or lengths of time."""
    first_cells = table.text(column, 100).to_pylist()
    return any(_seconds_in(cell) >= 0 for cell in first_cells) or holds_numbers(table, column)


def read_durations(
    table: RawTable, column: int, unit: str | None, settings: ReadSettings, notes: list[str]
) -> np.ndarray:
    """In seconds. The `unit` is that of plain numbers, and overrides the one in the heading."""
    name = table.names[column]
    label = f"{name} {table.subheads[column]}"
    texts, codes = distinct(table.text(column))
    seconds = np.array([_seconds_in(text) for text in texts])[codes]
    if np.isnan(seconds).all() and holds_numbers(table, column):
        if (unit_s := _unit_s(unit or label)) is None:
            raise InputError(
                f"{table.origin}, column {name!r}: states no unit of time. "
                'Give duration_unit = "h", "min" or "s".'
            )
        return unit_s * read_numbers(table, column, settings, notes)[0]
    if np.isnan(seconds).any():
        cause = "is no duration such as 3:30, 3:30:00 or 3h 30min."
        raise table.refuse(int(np.isnan(seconds).argmax()), column, cause)
    if re.search(r"(?i)(?<![h:m])mm?:ss", label):
        return seconds / np.array([60 if text.count(":") == 1 else 1 for text in texts])[codes]
    return seconds
