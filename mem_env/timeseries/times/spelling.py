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
# A word in any script, such as "ma", "keskiviikko", "segunda-feira" or "среда".
_LETTER = r"[^\x00-\x40\x5b-\x60\x7b-\xbf]"
_DAY_NAME = rf"{_LETTER}{{1,16}}(?:[-'’]{_LETTER}{{1,8}})?"
WEEKDAY = rf"(?:{_DAY_NAME}\.?,?[ \xa0]+)??"
UNTIL = r"\s*(?:[-–—/]|to|bis)\s*"
_DATED = re.compile(rf"{WEEKDAY}(?P<date>{DATE})(?:[T\s_,:(].*|\. .*|\d\d(?:\d\d){{0,2}}|Z)?", re.S)

TIME_NAME = re.compile(
    r"date|datum|dato|fecha|time|zeit|tijd|tid\b|hour(?!ly)|stunde|heure|hora|period|interval"
    r"|^(mtu|utc|start|from|von|beginn?|epoch)\b|^(day|tag|ts|t)$",
    re.IGNORECASE,
)
_MOMENT = r"(?:time|date|stamp|zeit|datum|tijd|tid|dato)\w*"
END_NAME = re.compile(
    r"(?i:(?<![^\W\d_])("
    rf"(?:end(?:ed?|ing)?|einde?|slutt?|stop(?:ped)?)(?:{_MOMENT})?|finish(?:ed)?|he"
    r"|(?:intervall?|perioden?|zeit(?:raum)?|mess|stunden)(?:ende?|einde|slutt?)"
    r"|bis|to|until|till?|tot|hasta|até|fin|fine|fim|(?:fecha|hora|data|heure) finale?"
    r"|koniec|końc\w+|zakończeni\w|konec|päätty\w+|loppu\w*|do$"
    r")(?![^\W\d_]))|[a-z]End"
)
START_NAME = re.compile(
    r"(?i)start|begin|d[eé]but|anfang|in[ií][cz]i|począt|začát|alkamis|alku"
    r"|(?<![^\W\d_])(from|von|van|ab|fra|från|desde|od)\W*($|[\[(]|(?-i:[A-Z_])|date|time|to|bis)"
)
ASIDE_NAME = re.compile(
    r"publish|creat|updat|issue|modifi|download|generated|exported|printed|erstellt|emisi",
    re.IGNORECASE,
)
PART_NAMES = {
    part: re.compile(rf"({names})$", re.IGNORECASE)
    for part, names in {
        "year": "year|yr|yyyy|jahr",
        "month": "month|mo|mon|monat|mm",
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


class DaySteps(NamedTuple):
    name: str  # for a column of the labels
    labels: dict[int, str]  # each step's time of day or number, by its place in the heading


def steps_of_a_day(heading: list[str]) -> DaySteps | None:
    """The cells of a heading that divide a day: times, 00-01, or numbers such as H1 or H1Q1."""
    cells = {i: cell.partition(" #")[0] for i, cell in enumerate(heading)}
    times = {i: cell for i, cell in cells.items() if re.match(r"\d\d?:\d\d", cell)}
    if (len(times) >= 23 and not heading[0][:1].isdigit()) or len(times) >= 24:
        times[max(times)] = re.sub(r"^0?0:00(:00)?$", "24:00", times[max(times)])
        return DaySteps("time of day", times)
    spans = {i: re.fullmatch(r"(\d\d?) ?[-–] ?(\d\d?) ?h?", cell) for i, cell in cells.items()}
    hours = {i: x[1] for i, x in spans.items() if x and (int(x[2]) - int(x[1])) % 24 == 1}
    if len(hours) >= 23:
        return DaySteps("time of day", {i: f"{hour}:00" for i, hour in hours.items()})
    numbers = {}
    for i, cell in cells.items():
        if match := re.fullmatch(
            r"(?i)(?:h[erh]?|hour|hora|stunde)? ?([0-9]{1,3})h?(?:Q([1-4]))?", cell
        ):
            numbers[i] = 4 * (int(match[1]) - 1) + int(match[2]) if match[2] else int(match[1])
    count = len(numbers)
    if list(numbers.values()) not in (list(range(1, count + 1)), list(range(24))):
        return None
    for name, per_hour in (("hour", 1), ("half-hour", 2), ("quarter-hour", 4)):
        if count / per_hour in (23, 24, 25):
            return DaySteps(name, {i: str(number) for i, number in numbers.items()})
    return None


def _without_weekday(text: str) -> str:
    """The time of day in "(Mon) 13:00" or "klo 13.00"."""
    match = re.match(rf"[. ]*\(?({_DAY_NAME})\)?[.,]?(?: +|$)", text)
    # These say which half of the day it is, or the zone.
    if match is None or re.search("[午오]|^[AP]M$", match[1]) or match[1].upper() in ABBREVIATIONS:
        return text.removeprefix(". ")
    return text[match.end() :]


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
    text = _without_weekday(" ".join(text.split()).lstrip(", ")).lstrip("T_,:- ")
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
