"""How dates, times of day and their columns' names are written."""

import re
from typing import NamedTuple

from mem_env.timeseries.intervals import DAY, HOUR

# DATE, WEEKDAY and UNTIL are also run by Arrow, which has no look-around.
_WORD = r"[A-Za-zÀ-ÿ]{3,10}"
DATE = "|".join(
    [
        r"\d{4}[-./]\d\d?[-./]\d\d?",
        r"\d\d?[-./] ?\d\d?[-./] ?\d{4}",
        r"\d\d?[-./]\d\d?[-./]\d\d",
        r"(?:19|20)\d\d[01]\d[0-3]\d",
        rf"\d\d?(?:st|nd|rd|th)?[-./ ]*{_WORD}[-./, ]*(?:\d{{4}}|\d\d)",
        rf"{_WORD}\.? \d\d?(?:st|nd|rd|th)?,? \d{{4}}",
        r"\d{4}-[01]\d",
        r"\d\d?[-/]\d\d?",
        r"\d\d?\.\d\d?\.",
    ]
)
WEEKDAY = rf"(?:(?:{_WORD}|[A-Z][a-z])\.?,? +)??"
UNTIL = r"\s*(?:[-–—/]|to|bis)\s*"
_DATED = re.compile(rf"{WEEKDAY}(?P<date>{DATE})(?:[T\s_,:].*|\d\d(?:\d\d){{0,2}}|Z)?", re.S)

TIME_NAME = re.compile(
    r"date|datum|dato|fecha|time|zeit|tijd|tid\b|hour(?!ly)|stunde|heure|hora|period|interval"
    r"|^(mtu|utc|start|from|von|beginn?|epoch)\b|^(day|tag|ts|t)$",
    re.IGNORECASE,
)
PART_NAMES = {
    part: re.compile(rf"({names})$", re.IGNORECASE)
    for part, names in {
        "year": "year|yr|yyyy|jahr",
        "month": "month|mo|mon|monat",
        "day": "day|dy|dd|tag",
        "minute": "minutes?|min",
    }.items()
}

# Hours east of UTC.
ABBREVIATIONS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2},
    **{"MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7},
    **{"MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11, "JST": 9},
}
_MONTHS = (
    "jan jän ene gen",
    "feb fév fev",
    "mar mär mrz mrt maa",
    "apr avr abr",
    "may mai mei maj mag",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic",
)
_TIME = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?|uhr|h)?\s*\(?(?P<zone>[a-z]{1,4})?\s*"
    r"(?:(?P<sign>[-+−])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?\)?(?:\[[\w/]+\])?",
    re.IGNORECASE | re.ASCII,
)


class TimeOfDay(NamedTuple):
    seconds: int
    utc_offset: float  # NaN where none is written
    length: int  # 0 unless an interval is written


def month_number(word: str) -> int:
    """The month that a word names in a common European language, or 0."""
    known = (word.lower().startswith(tuple(names.split())) for names in _MONTHS)
    return next((month for month, found in enumerate(known, 1) if found), 0)


def is_dated(cell: str) -> bool:
    match = _DATED.fullmatch(cell) if len(cell) < 100 else None
    if match is None:
        return False
    word = re.search(_WORD, match["date"])
    return word is None or month_number(word[0]) > 0


def time_of_day(text: str, ranged: bool) -> TimeOfDay | None:
    """Read "13:00", "1 PM", "13:00+01:00" or, if `ranged`, "13 - 14". An empty text is midnight."""
    text = " ".join(text.split()).lstrip("T_,:- ")
    if ranged and len(ends := re.split(UNTIL, text)) == 2:
        start, end = (time_of_day(part, ranged=False) for part in ends)
        if start is None or end is None:
            return None
        # "00:00 - 00:59" ends with its last minute.
        length = end.seconds - start.seconds + (60 if end.seconds % 300 == 240 else 0)
        return start._replace(length=length % DAY)
    match = _TIME.fullmatch(text if text not in ("", "Z") else f"0{text}")
    if match is None:
        return None
    hour = int(match["hour"])
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    second = round(float((match["second"] or "0").replace(",", ".")))
    seconds = hour * HOUR + int(match["minute"] or 0) * 60 + second
    zone = (match["zone"] or "").upper()
    if seconds > DAY or (zone and zone not in ABBREVIATIONS):
        return None
    offset = ABBREVIATIONS[zone] * HOUR if zone else float("nan")
    if match["sign"]:
        offset = int(match["hours"]) * HOUR + int(match["minutes"] or 0) * 60
        offset = offset if match["sign"] == "+" else -offset
    return TimeOfDay(seconds, offset, 0)
