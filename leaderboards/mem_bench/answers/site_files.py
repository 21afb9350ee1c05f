"""A site's tables and series, read before any dates are chosen."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import datetime
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd

from mem_env import InputError, InputWarning, Scenario
from mem_env.core.fields import find_signals
from mem_env.scenario.data_checks import open_named
from mem_env.scenario.draw_table import ROW_KEYS, Combination
from mem_env.scenario.loading import Tables, read_tables
from mem_env.scenario.problems import refuse
from mem_env.scenario.schema import SPLITS
from mem_env.timeseries.resampling import OpenSeries

SiteLike: TypeAlias = str | PathLike[str] | Mapping[str, Any] | Scenario
Variant: TypeAlias = str | Sequence[str] | None
Time: TypeAlias = str | datetime


def require_one_site(tables: Tables) -> None:
    """Refuse a draw whose rows differ, since an answer would be for its first row alone."""
    for name, draw in tables.file.draws.items():
        rows = [row for each in ROW_KEYS for row in draw.rows(each)]
        if len({Combination(row, {}).identity for row in rows}) > 1:
            cause = f"this is for one site. Fix {', '.join(draw.key_list)} by overrides, or --set"
            raise refuse(tables.source, [(f"draws.{name}", cause)])


def over(tables: Tables, start: pd.Timestamp, end: pd.Timestamp) -> Tables:
    """With one episode, from `start` to `end`. What episodes would draw stays as it is now."""
    tables = tables._replace(document={k: x for k, x in tables.document.items() if k != "draws"})
    require_one_site(tables)
    span = [start.to_pydatetime(), end.to_pydatetime()]
    episodes = dict.fromkeys(SPLITS) | {"test": span, "length": (end - start).to_pytimedelta()}
    return read_tables(tables, overrides={"episodes": episodes})


def used_series(tables: Tables) -> list[str]:
    """The entries of `[series]` that the devices, their fuels and the market name."""
    file = tables.file
    devices = {
        name: device
        for name, device in file.devices.items()
        if device.count and (device.group is None or file.groups[device.group].count)
    }
    # A component may name a series, or a fuel, in a key that holds plain text.
    values = (x for device in devices.values() for key, x in device if key != "type")
    words = {x for x in values if isinstance(x, str)}
    fuels = {name: fuel for name, fuel in file.fuels.items() if name in words}
    signals = find_signals({"devices": devices, "fuels": fuels, "market": file.market})
    named = {signal.series for _, signal in signals}
    named |= words - {*file.nodes, *file.fuels, *file.devices}
    return [name for name in file.series if name in named]


def open_quietly(tables: Tables, name: str) -> OpenSeries:
    """Warnings come once the site itself is loaded."""
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return open_named(tables.file, tables.folder, name)
    except InputError as error:
        raise refuse(tables.source, [(f"series.{name}", str(error))]) from None


def parse_time(name: str, given: Time, tables: Tables) -> pd.Timestamp:
    """In UTC. A time without a zone is the site's local time."""
    zone = tables.file.zone
    try:
        time: Any = pd.Timestamp.now(zone) if given == "now" else pd.Timestamp(_iso(given))
    except (ValueError, TypeError):
        raise InputError(f"{name}: {given!r} is no time. Write it like 2024-03-11T06:00.") from None
    if time.tzinfo is None:
        time = time.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if pd.isna(time):
        cause = "is skipped or comes twice as the clocks change. Add its offset, like +01:00"
        raise InputError(f"{name}: {given} {cause}.")
    return time.tz_convert("UTC")


def _iso(given: Time) -> datetime:
    """Pandas would guess at 01/02/2024."""
    return given if isinstance(given, datetime) else datetime.fromisoformat(str(given))


def on_step(time: pd.Timestamp, tables: Tables, is_later: bool = False) -> pd.Timestamp:
    """The start of the step that `time` lies in or, if it `is_later`, of the next whole one."""
    offset = pd.Timedelta(hours=tables.file.utc_offset_h)
    step = pd.Timedelta(tables.file.step)
    return ((time + offset).ceil(step) if is_later else (time + offset).floor(step)) - offset
