"""From cells to calendar days. Each different spelling is read once, whatever the row count."""

import re
from datetime import date

import numpy as np
import pyarrow as pa

from mem_env.errors import InputError
from mem_env.timeseries.intervals import DAY
from mem_env.timeseries.raw_table import RawTable, distinct
from mem_env.timeseries.times.spelling import month_number

FIRST_YEAR = 1900
LAST_YEAR = 2199
NOT_A_DATE = (
    f"is not a date from {FIRST_YEAR} to {LAST_YEAR}. Write times such as 2024-01-31 13:00, or "
    "name another column with time_column."
)
_EPOCH = date(1970, 1, 1).toordinal()
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class DateOrderError(InputError):
    """The dates read both with the day and with the month first."""


def _parts(text: str, order: str) -> tuple[int | None, int, int]:
    """Year, month and day. `order` applies only where the spelling leaves it open."""
    numbers = re.findall(r"[0-9]+", text)
    if word := re.search(r"[^\W\d]{3,}", text):
        day, year = numbers
        month = str(month_number(word[0]))
    elif len(numbers) == 1:
        year = text[:4]
        month = text[4:6]
        day = text[6:]
    elif len(numbers[0]) == 4:
        year, month, day = [*numbers, "1"][:3]
    elif len(numbers) == 2:
        day, month = numbers if order == "dmy" else numbers[::-1]
        return None, int(month), int(day)
    else:
        year, month, day = (numbers[order.index(part)] for part in "ymd")
    if len(day) > 2:
        raise ValueError(text)
    century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
    return century + int(year), int(month), int(day)


def _day_numbers(texts: list[str], order: str) -> tuple[np.ndarray, bool]:
    """Days since 1970, NaN for what is no date, and whether the dates have no year."""
    days = np.full(len(texts), np.nan)
    yearless = []
    for i, text in enumerate(texts):
        try:
            year, month, day = _parts(text, order)
            yearless.append(year is None)
            if yearless[-1] == yearless[0] and (year is None or FIRST_YEAR <= year <= LAST_YEAR):
                days[i] = date(year or 2004, month, day).toordinal() - _EPOCH
        except (ValueError, IndexError, OverflowError):
            continue
    return days, bool(yearless and yearless[0])


def _jumps(days: np.ndarray) -> int:
    return int((np.diff(np.unique(days)) > 1).sum())


def read_dates(
    table: RawTable, column: int, cells: pa.Array, order: str | None, notes: list[str]
) -> tuple[np.ndarray, bool]:
    """Each row's midnight in seconds since 1970, and whether the dates have no year."""
    texts, codes = distinct(cells)
    heading = f"{table.names[column]} {table.subheads[column]}".lower()
    if order is None and (written := re.search(r"\b(dd|tt)\Wmm\b|(?<!y\W)\bmm\Wdd\b", heading)):
        order = "dmy" if written[1] else "mdy"
    orders = [order] if order else list(_ORDERS)
    if all(re.match(r"\d{4}", text) for text in texts):
        orders = ["ymd"]
    readings = {name: _day_numbers(texts, name) for name in orders}
    faults = {name: int(np.isnan(days).sum()) for name, (days, _) in readings.items()}
    best = min(faults, key=lambda name: faults[name])
    # Two-digit years first are rare, and must not turn a faulty 31/02/24 into a date.
    valid = [
        name
        for name, (days, _) in readings.items()
        if not faults[name] and (name != "ymd" or len(orders) == 1 or not _jumps(days))
    ]
    if not valid:
        best = min((name for name in orders if faults[name]), key=lambda name: faults[name])
        row = int(np.isnan(readings[best][0])[codes].argmax())
        is_open = re.match(r"\d\d?\D", texts[codes[row]]) and (order or len(orders) > 1)
        read_as = f'read with date_order = "{best}" ' if is_open else ""
        raise table.refuse(row, column, read_as + NOT_A_DATE)

    if len(texts) == 1 and len(valid) > 1 and "ymd" in valid:
        valid.remove("ymd")
    best = valid[0]
    if any(not np.array_equal(readings[name][0], readings[best][0]) for name in valid):
        unbroken = [name for name in valid if not _jumps(readings[name][0])]
        monthly = [
            name
            for name in valid
            if len(texts) > 2 and all(_parts(text, name)[2] == 1 for text in texts)
        ]
        if monthly and len(codes) == len(texts):
            unbroken += monthly  # twelve months, or twelve days in January
        doubt = "may have the day or the month first."
        if re.match(r"\d+\.", texts[0]) and best == "dmy" and (best in unbroken or not unbroken):
            pass  # dates with points have the day first wherever they are used
        elif len(unbroken) == 1:
            best = unbroken[0]
            advice = (
                f"It was read {_ORDERS[best]}, as only then the days follow one another. "
                f'Confirm with date_order = "{best}".'
            )
            notes.append(str(table.refuse(0, column, f"{doubt} {advice}")))
        else:
            advice = 'Set date_order = "dmy" (day first) or "mdy" (month first).'
            raise DateOrderError(str(table.refuse(0, column, f"{doubt} {advice}")))
    days, yearless = readings[best]
    return days.astype(np.int64)[codes] * DAY, yearless


def _calendar(midnights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Months since 1970, and days into the month."""
    days = (midnights // DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    return months.astype(np.int64), (days - months).astype(np.int64)


def has_months_of_several_years(midnights: np.ndarray) -> bool:
    """Whether each month follows the one before it, but in another year, as in a typical year."""
    days = midnights[np.diff(midnights, prepend=midnights[0] - 1) != 0]
    newest_first = np.sign(np.diff(days)).sum() < 0
    months = _calendar(days[::-1] if newest_first else days)[0]
    months = months[np.diff(months, prepend=months[0] - 1) != 0]
    in_order = len(months) > 1 and (np.diff(months % 12) == 1).all()
    return bool(in_order and (np.diff(months) != 1).mean() > 1 / 3)


def in_nominal_year(midnights: np.ndarray) -> np.ndarray:
    """The same dates in 2001, or in 2004 if one is 29 February."""
    months, days = _calendar(midnights)
    leap = ((months % 12 == 1) & (days == 28)).any()
    firsts = np.datetime64("2004-01" if leap else "2001-01") + months % 12
    return (firsts.astype("datetime64[D]").astype(np.int64) + days) * DAY
