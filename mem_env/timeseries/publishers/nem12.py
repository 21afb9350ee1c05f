"""NEM12, the Australian market's meter data: record 200 opens a channel, and 300 holds a day."""

import csv
import re
from datetime import datetime

import numpy as np
import pyarrow as pa

from mem_env.errors import InputError
from mem_env.timeseries import size_limits
from mem_env.timeseries.physical_units import parse_unit
from mem_env.timeseries.raw_table import NoTableError, RawTable, unique_names

# Meter, day, and minutes in an interval.
_Day = tuple[str, datetime, int]
_MARKET_TIME = "+10:00"


def is_nem12(text: str) -> bool:
    opening = r'\s*(sep=.\s*)?("?100"?[,;\t] *"?NEM12|200,\w{10,11},.*\n300,\d{8},)'
    return re.match(opening, text[:1000], re.IGNORECASE) is not None


class _Records:
    def __init__(self) -> None:
        self.days: dict[_Day, dict[str, list[str]]] = {}
        self.lines: dict[_Day, int] = {}
        self.units: dict[str, str] = {}  # each channel's first
        self.day_units: dict[tuple[_Day, str], str] = {}
        self.revised: list[int] = []
        self._channel: tuple[str, str, int, str] | None = None
        self._values: list[str] = []
        self._meter_units: dict[tuple[str, str], str] = {}

    def open_channel(self, row: list[str]) -> None:
        if len(row) < 9 or not re.fullmatch(r"[1-9][0-9]?", row[8]) or 1440 % int(row[8]):
            raise ValueError("needs a unit and an interval of 5, 15 or 30 minutes")
        self.units.setdefault(row[4], row[7])
        first = self._meter_units.setdefault((row[1], row[4]), row[7])
        if first.lower() != row[7].lower() and not (parse_unit(first) and parse_unit(row[7])):
            raise ValueError(f"changes the unit of {row[4]} from {first} to {row[7]}")
        self._channel = (row[1], row[4], int(row[8]), row[7])

    def add_day(self, row: list[str], line: int) -> None:
        if self._channel is None:
            raise ValueError("stands before any record 200")
        meter, channel, minutes, unit = self._channel
        count = 1440 // minutes
        quality = row[2 + count] if len(row) > 2 + count else ""
        if not quality[:1].isalpha() or any(cell[:1].isalpha() for cell in row[2 : 2 + count]):
            raise ValueError(f"needs a date, {count} values and a quality flag")
        if not re.fullmatch(r"(19|20)\d{6}", row[1]):
            raise ValueError("needs a date such as 20240131")
        day = (meter, datetime.strptime(row[1], "%Y%m%d"), minutes)
        self._values = [""] * count if quality.startswith("N") else row[2 : 2 + count]
        channels = self.days.setdefault(day, {})
        if channels.get(channel, self._values) != self._values:
            self.revised.append(line)
        channels[channel] = self._values
        self.day_units[day, channel] = unit
        self.lines.setdefault(day, line)

    def mark_quality(self, row: list[str]) -> None:
        """Quality N says that the zeros in a run of intervals are no readings."""
        if len(row) > 3 and row[3].startswith("N"):
            for i in range(max(int(row[1]) - 1, 0), min(int(row[2]), len(self._values))):
                self._values[i] = ""


def _read_records(text: str, origin: str, separator: str) -> _Records:
    records = _Records()
    for line, written in enumerate(text.split("\n"), 1):
        try:
            row = [cell.strip() for cell in next(csv.reader([written], delimiter=separator))] or [
                ""
            ]
            if row[0] == "200":
                records.open_channel(row)
            elif row[0] == "300":
                records.add_day(row, line)
            elif row[0] == "400":
                records.mark_quality(row)
            elif row[0] not in ("", "100", "500", "900") and records.days and row[0][0].isdigit():
                raise ValueError("is of no known kind")
        except (ValueError, csv.Error) as error:
            raise InputError(
                f"{origin}, line {line}: NEM12 record {written[:3]} cannot be read ({error}). "
                "Download the file again."
            ) from None
    return records


def read_nem12(text: str, origin: str) -> RawTable:
    """A column for each channel. `NMI` and `minutes` tell several meters or steps apart."""
    size_limits.check_cells(len(text) // 4, origin)
    separator = next(mark for mark in text[:1000] if mark in ",;\t")
    records = _read_records(text, origin, separator)
    if not records.days:
        raise NoTableError(f"{origin}: is a NEM12 file without interval data (record 300).")
    days = sorted(records.days)
    counts = [1440 // minutes for _, _, minutes in days]
    size_limits.check_shape(sum(counts), 2 * len(records.units) + 4, origin)
    meters, midnights, minutes = (np.repeat(part, counts) for part in zip(*days, strict=True))
    lengths = (60 * minutes).astype("timedelta64[s]")
    starts = (
        midnights.astype("datetime64[s]") + np.concatenate(list(map(np.arange, counts))) * lengths
    )
    columns = {"start": pa.array(starts), "end": pa.array(starts + lengths)}
    if len(set(meters)) > 1:
        columns["NMI"] = pa.array(meters)
    if len({(meter, date) for meter, date, _ in days}) < len(days):
        columns["minutes"] = pa.array(minutes).cast(pa.string())
    subheads = dict(records.units)
    for name, first in records.units.items():
        units = [records.day_units.get((day, name), first) for day in days]
        if len({unit.lower() for unit in units}) > 1:
            columns[f"{name} unit"] = pa.array(np.repeat(units, counts))
            subheads[name] = ""
    channels = [
        [
            cell
            for day, n in zip(days, counts, strict=True)
            for cell in records.days[day].get(name, [""] * n)
        ]
        for name in records.units
    ]
    notes = [
        f"{origin}, line {line}: gives a day again with other values, which replace the earlier "
        f"ones ({len(records.revised)} such day(s))."
        for line in records.revised[:1]
    ]
    return RawTable(
        origin,
        unique_names([*columns, *records.units]),
        [*columns.values(), *map(pa.array, channels)],
        np.repeat([records.lines[day] for day in days], counts),
        [*[""] * len(columns), *subheads.values()],
        separator=separator,
        notes=tuple(notes),
        zone=_MARKET_TIME,
    )
