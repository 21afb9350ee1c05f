"""Which columns of a log of charging sessions hold the times and the energy."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from mem_env.errors import InputError
from mem_env.timeseries.numbers import holds_numbers
from mem_env.timeseries.raw_table import RawTable, matches, plain
from mem_env.timeseries.times.durations import is_duration
from mem_env.timeseries.times.spelling import is_dated

Fits = Callable[[RawTable, int], bool]

# For each role, patterns of plain column names: the best first.
_NAMES = {
    "arrival": (
        r"arriv|(?<!dis)connect(ed|ion|time|at|$)(?!.*(end|stop|dur))|plug(ged)?in(?!.*dur)"
        r"|ankunft|einge?steck",
        r"start|begin|created|^from|^von|début|debut",
    ),
    "departure": (
        r"depart(?!ment)|disconnect|unplug|plug(ged)?out|abfahrt|ausge?steck",
        r"(?<!s)end(?!or)|stop|finish|^to$|^until|^bis|^fin",
    ),
    "duration": (
        r"(total|plug|(?<!dis)connect|park|session).*(duration|length)|stay|dwell|standzeit"
        r"|(total|plugged(in)?|(?<!dis)connected|park(ed|ing))time|time(plugged|connected|parked)",
        r"^(?!.*(charg|lade|idle)).*(duration|dauer|durée|duree)",
    ),
    "charging time": (r"charg(e|ing)(duration|time)|lade(dauer|zeit)|dur[ée]ede(re)?charge",),
    "energy": (r"deliver|charged|geladen", r"energ|énerg|consum|verbrauch|lademenge", r"wh\b"),
}
_TIMES = "arrival", "departure", "duration", "charging time"
_NOT_MEASURED = re.compile(r"estimat|request|userinput|planned|expected")
_NOT_ENERGY = re.compile(r"meter|zähler|cost|price|preis|kosten|fee|per|/k?wh|co2|%|solar|miles")
EMPTY = r"(?i)^(|-+|n/?a|nan|nat|null|none)$"
_CELLS_JUDGED = 5


class SessionColumns(NamedTuple):
    """A time is one column, or one with the date and one with the time of day."""

    arrival: list[int]
    departure: list[int]
    """Empty if there is a `duration`. Without a date of its own it begins with the arrival's."""
    duration: int | None
    energy: int


def _first_cells(table: RawTable, column: int) -> list[str]:
    """Several, so that a faulty first row is reported as such."""
    cells = table.text(column)
    return cells.filter(~matches(cells, EMPTY))[:_CELLS_JUDGED].to_pylist()


def _mostly(table: RawTable, column: int, holds: Callable[[str], object]) -> bool:
    verdicts = [bool(holds(cell)) for cell in _first_cells(table, column)]
    return any(verdicts) and 2 * sum(verdicts) >= len(verdicts)


def _is_time_of_day(table: RawTable, column: int) -> bool:
    return _mostly(table, column, re.compile(r"(?i)\d\d?:\d\d(:\d\d)? ?([ap]m)?").fullmatch)


def _is_stamp(table: RawTable, column: int) -> bool:
    """A date, a spreadsheet's day number or Unix time."""
    if re.search(r"meter|zähler|wh\b|dura|dauer", plain(table.names[column])):
        return False
    number = re.compile(r"([3-6]\d{4}|\d{9,19})([.,]\d*)?")
    return _mostly(table, column, lambda cell: is_dated(cell) or number.fullmatch(cell))


def _tiers(table: RawTable, role: str) -> list[list[int]]:
    names = [plain(name) for name in table.names]
    tiers = [[i for i, name in enumerate(names) if re.search(x, name)] for x in _NAMES[role]]
    if role == "energy":
        tiers = [[i for i in tier if not _NOT_ENERGY.search(names[i])] for tier in tiers]
    return [[i for i in tier if not _NOT_MEASURED.search(names[i])] for tier in tiers] + tiers


def _named(table: RawTable, *roles: str) -> list[int]:
    return [i for role in roles for tier in _tiers(table, role) for i in tier]


def _refusal(table: RawTable, role: str, several: list[int]) -> InputError:
    listed = ", ".join(repr(table.names[i]) for i in (several or range(len(table.names)))[:30])
    cause = "several columns may be" if several else "no column was recognised as"
    key = "duration" if role == "charging time" else role
    other = ' or duration = "..."' * (role == "departure" and not several)
    return InputError(
        f'{table.origin}: {cause} the {role}. Name it with {key} = "..."{other}, from {listed}.'
    )


def _column_of(table: RawTable, role: str, given: str | None, fits: Fits) -> int | None:
    if given:
        return table.find(given)
    fitting = ([i for i in tier if fits(table, i)] for tier in _tiers(table, role))
    found: list[int] = next(filter(None, fitting), [])
    if len(found) > 1:
        raise _refusal(table, role, found)
    return found[0] if found else None


def _with_time_of_day(table: RawTable, role: str, column: int) -> list[int]:
    """The column, followed by that with the time of day if the two are apart."""
    if _mostly(table, column, lambda cell: ":" in cell):
        return [column]
    beside = sorted(_named(table, role), key=lambda i: i != column + 1)
    if column + 1 < len(table.names) and column + 1 not in _named(table, *_TIMES):
        beside.append(column + 1)
    if clocks := [i for i in beside if _is_time_of_day(table, i)]:
        return [column, clocks[0]]
    if _mostly(table, column, is_dated):
        raise table.refuse(0, column, "has no time of day, nor has the column after it.")
    return [column]


def _arrival(table: RawTable, given: str | None) -> list[int]:
    column = _column_of(table, "arrival", given, _is_stamp)
    if column is not None and not _is_time_of_day(table, column):
        return _with_time_of_day(table, "arrival", column)

    def is_clock(table: RawTable, column: int) -> bool:
        return column not in _named(table, "duration") and _is_time_of_day(table, column)

    clock = _column_of(table, "arrival", given, is_clock)
    taken = _named(table, "departure")
    dates = [i for i in range(len(table.names)) if i not in taken and _mostly(table, i, is_dated)]
    if clock is not None and dates:
        return [max((i for i in dates if i < clock), default=dates[0]), clock]
    if len(dates) != 1 or given:
        raise _refusal(table, "arrival", [])
    return _with_time_of_day(table, "arrival", dates[0])


def _end(
    table: RawTable, arrival: list[int], given: Mapping[str, str | None], notes: list[str]
) -> tuple[list[int], int | None]:
    """The departure or the duration, whichever tells the stay best."""
    if name := given.get("duration"):
        return [], table.find(name)
    column = _column_of(table, "departure", given.get("departure"), _is_stamp)
    if column is not None and _is_time_of_day(table, column):
        return [arrival[0], column], None
    if column is not None:
        return _with_time_of_day(table, "departure", column), None

    def is_length(table: RawTable, column: int) -> bool:
        return column not in arrival and is_duration(table, column)

    if (column := _column_of(table, "duration", None, is_length)) is not None:
        return [], column
    if (column := _column_of(table, "departure", None, _is_time_of_day)) is not None:
        return [arrival[0], column], None
    if (column := _column_of(table, "charging time", None, is_length)) is None:
        raise _refusal(table, "departure", [])
    name = table.names[column]
    notes.append(
        f"{table.origin}, column {name!r}: was taken as each car's whole stay. If cars stay on "
        f'once they are full, control is worth more than shown. Confirm with duration = "{name}".'
    )
    return [], column


def find_columns(
    table: RawTable, given: Mapping[str, str | None], notes: list[str]
) -> SessionColumns:
    """By the names that are `given` for each role, or else by usual names and their cells."""
    arrival = _arrival(table, given.get("arrival"))
    departure, duration = _end(table, arrival, given, notes)
    energy = _column_of(table, "energy", given.get("energy"), holds_numbers)
    if energy is None:
        raise _refusal(table, "energy", [])
    return SessionColumns(arrival, departure, duration, energy)
