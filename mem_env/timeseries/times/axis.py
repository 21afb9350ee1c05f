"""The rows of a table as adjoining intervals, in order, with the gaps between them."""

from dataclasses import dataclass, fields, replace

import numpy as np

from mem_env.errors import InputError
from mem_env.timeseries import size_limits
from mem_env.timeseries.formats.headings import NO_TABLE
from mem_env.timeseries.intervals import DAY, HOUR, spell
from mem_env.timeseries.raw_table import RawTable
from mem_env.timeseries.read_settings import ReadSettings
from mem_env.timeseries.times.interval_ends import Marking, marking
from mem_env.timeseries.times.placement import Placement, Placer
from mem_env.timeseries.times.selection import advice_on_kinds, one_run_of_blocks, rows_where
from mem_env.timeseries.times.session_logs import refuse_session_log
from mem_env.timeseries.times.time_columns import (
    RowTimes,
    date_column,
    read_clock,
    rows_of_data,
    with_a_row_per_step,
)

# Equal distances in a row that make a step of its own. Fewer are taken for missing rows.
_ROWS_FOR_A_STEP = 6


class NoStepError(InputError):
    """A table has too few rows to tell its time step."""


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """For a cumulative column, each interval begins at the moment at which its row was read."""

    table: RawTable
    time_columns: frozenset[int]
    where_columns: frozenset[int]  # those by which its rows were chosen
    edges: np.ndarray  # seconds since 1970: UTC, or the file's clock where `zone` is None
    rows: np.ndarray  # each interval's row in the table, or -1 where it has none
    zone: str | None
    typical_offset: int | None  # see Intervals.on_calendar; None for a dated series
    has_true_dates: bool
    marking: Marking
    has_daylight_saving: bool | None  # see Placement
    notes: tuple[str, ...]


def prepared(table: RawTable, settings: ReadSettings, notes: list[str]) -> tuple[RawTable, int]:
    """The table with one row for each interval of the chosen series, and its column of dates."""
    column = date_column(table, settings)
    table, where = one_run_of_blocks(table, column, settings.where or {}, notes)
    table = with_a_row_per_step(rows_of_data(table, column))
    column = date_column(table, settings)
    table = rows_where(table, where, notes)
    if not len(table):
        raise InputError(f"{table.origin}: {NO_TABLE}.")
    return table, column


def build_axis(table: RawTable, settings: ReadSettings, step: int | None = None) -> TimeAxis:
    """`step` is that of other files, for a table of one row."""
    notes = list(table.notes)
    table, column = prepared(table, settings, notes)
    clock = read_clock(table, column, settings, notes)
    if not settings.cumulative:
        refuse_session_log(table, column, clock.stamps)
    if np.sign(np.diff(clock.stamps.wall)).sum() < 0:
        table, clock = _reversed(table, clock)
    marks = marking(table, clock, settings, notes)
    clock = replace(clock, ending=marks.is_end)
    placed = Placer(table, clock, notes).place(settings)

    rows = np.flatnonzero(~placed.skipped)
    rows = rows[np.argsort(placed.times[rows], kind="stable")]
    rows = _without_copies(table, clock, placed, rows, notes)
    times = placed.times[rows]
    stated = None if clock.stamps.length is None else clock.stamps.length[rows]
    if len(rows) < 2 and (stated is None or not len(rows) or stated[0] <= 0):
        if step is None or not len(rows):
            raise NoStepError(
                f"{table.origin}: needs at least two rows of data to tell its time step."
            )
        stated = np.array([step])
    if settings.cumulative:
        if clock.stamps.length is not None or clock.numbered:
            # The total in a row for a whole interval is the one at its end.
            times = times + _lengths(times, stated)
        edges = np.append(times, times[-1] + 1)
    elif clock.ending:
        lengths = _lengths(-times[::-1], stated, oldest=-1)[::-1]
        edges, rows = _with_gaps(table, times - lengths, lengths, rows)
    else:
        edges, rows = _with_gaps(table, times, _lengths(times, stated), rows)

    keys = (key for key in settings.where or {} if key != "block" or key in table.names)
    return TimeAxis(
        table=table,
        time_columns=clock.all_columns,
        where_columns=frozenset(map(table.find, keys)),
        edges=edges,
        rows=rows,
        zone=placed.zone,
        typical_offset=placed.standard_offset if clock.typical or settings.typical_year else None,
        has_true_dates=not clock.typical,
        marking=marks,
        has_daylight_saving=placed.has_daylight_saving,
        notes=tuple(notes),
    )


def _reversed(table: RawTable, clock: RowTimes) -> tuple[RawTable, RowTimes]:
    values = {field.name: getattr(clock.stamps, field.name) for field in fields(clock.stamps)}
    flipped = {k: v[::-1] if isinstance(v, np.ndarray) else v for k, v in values.items()}
    stamps = replace(clock.stamps, **flipped)  # type: ignore[arg-type]
    return table.take(np.arange(len(table))[::-1]), replace(clock, stamps=stamps)


def _without_copies(
    table: RawTable, clock: RowTimes, placed: Placement, rows: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Drop rows that repeat another in full, and refuse those that contradict one."""
    again = np.flatnonzero(np.diff(placed.times[rows]) == 0) + 1
    if not len(again):
        return rows
    earlier = table.take(rows[again - 1])
    later = table.take(rows[again])
    differing = {}
    for column in sorted(set(range(len(table.names))) - set(clock.columns)):
        differs = np.array(earlier.text(column)) != np.array(later.text(column))
        if differs.any():
            differing[column] = differs
    pair = int(np.any(list(differing.values()), axis=0).argmax()) if differing else 0
    when = spell(clock.stamps.wall[rows[again[pair]]])
    both = f"{table.origin}: {earlier.place(pair)} and {later.place(pair)} are both for {when}"
    if not differing:
        notes.append(f"{both} and equal. Left out {len(again)} such duplicate row(s).")
        return np.delete(rows, again)

    advice = "Remove one, or keep one kind of row with where = { column = value }."
    if len(again) > len(rows) / 4:
        others = sorted(differing.keys() - clock.all_columns)
        if kinds := advice_on_kinds(table, others, rows, placed.times[rows]):
            raise InputError(f"{both}: {kinds}")
        if not clock.stamps.seconds.any():
            advice = 'Found no time of day: put it beside the date, in a column named "time".'
    else:
        advice = (
            "If the clock follows daylight saving, or its UTC offsets are wrong, set timezone to "
            f'its zone, such as "Europe/Berlin". Otherwise: {advice}'
        )
    raise InputError(f"{both}, with different values ({len(again)} duplicate time(s)). {advice}")


def _lengths(starts: np.ndarray, stated: np.ndarray | None, oldest: int = 0) -> np.ndarray:
    """Each row's length: up to the next row, unless rows are missing between them.

    `oldest` is -1 where time runs backwards, as it does for stamps that mark ends.
    """
    distances = np.diff(starts)
    if not len(distances):
        assert stated is not None
        return stated
    firsts = np.flatnonzero(np.diff(distances, prepend=0))
    counts = np.diff(firsts, append=len(distances))
    usual = np.sort(distances)[(len(distances) - 1) // 2]
    steady = (counts >= _ROWS_FOR_A_STEP) | (distances[firsts] == usual)
    # A file may begin or end shortly after a change between common steps. Steps get shorter over
    # the years, so a longer one at the newest end is a few missing rows.
    for end in (0, -1):
        distance = distances[firsts[end]]
        is_common = distance in (300, 900, 1800, HOUR) and (end == oldest or distance < usual)
        steady[end] |= counts[end] >= 2 and is_common
    # The step in force is that of the latest steady run, and at the beginning that of the first.
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(steady)), steady.argmax()))
    steps = np.repeat(distances[firsts][latest], counts)
    steps = np.append(steps, steps[-1])
    if 28 * DAY <= steps[-1] <= 31 * DAY + HOUR:
        month = np.datetime64(int(abs(starts[-1])) + DAY, "s").astype("datetime64[M]")
        month -= int(starts[-1] < 0)
        steps[-1] = np.diff(np.array([month, month + 1], "datetime64[s]")).astype(int)[0]
    if stated is not None:
        # An end stamp is an hour off, or plain wrong, where the clock changes.
        steps = np.where(stated > 0, stated, steps)
    # Months, days of 25 hours and the stamps of a logger are not quite even.
    lengths = np.where(distances < 1.5 * steps[:-1], distances, steps[:-1])
    return np.append(lengths, steps[-1])


def _with_gaps(
    table: RawTable, starts: np.ndarray, lengths: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Edges and rows, with intervals of the preceding length put in where rows are missing."""
    end = starts[-1] + lengths[-1]
    counts = np.maximum(np.round(np.diff(starts, append=end) / lengths), 1).astype(np.int64)
    if counts.sum() > size_limits.MAX_ROWS:
        widest = int(counts.argmax())
        raise InputError(
            f"{table.origin}: after {table.place(rows[widest])} the time jumps from "
            f"{spell(starts[widest])} to {spell(starts[min(widest + 1, len(rows) - 1)])}, which "
            f"makes more than the limit of {size_limits.MAX_ROWS:,} steps. Check these dates."
        )
    if counts.max() == 1:
        return np.append(starts, end), rows
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    edges = np.repeat(starts, counts) + within * np.repeat(lengths, counts)
    return np.append(edges, end), np.where(within == 0, np.repeat(rows, counts), -1)
