"""The time zone that a file states, or that its publisher is known to use."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from mem_env.errors import InputError
from mem_env.timeseries.intervals import HOUR
from mem_env.timeseries.raw_table import RawTable, distinct, plain
from mem_env.timeseries.read_settings import parse_zone
from mem_env.timeseries.times.spelling import ABBREVIATIONS

_ZONE_WORD = (
    r"time ?zone|zeitzone|tijdzone|fuseau ?horaire|tids?[sz]one?|zona ?horaria"
    r"|fuso ?(?:hor[aá]|ora)rio|aikavyöhyke|strefa ?czasowa"
)
_ZONE_NAME = rf"(.*\.)?(({_ZONE_WORD})(name|id)?|tz|utcoffset)"
_PLACE = r"(?:Europe|America|Asia|Africa|Australia|Pacific|Atlantic|Indian|US|Canada)/[\w/-]+"
_OFFSET = r"(?i:UTC|GMT) ?(?P<sign>[-+])(?P<hours>\d\d?)(?:(?P<mark>[:.,]?)(?P<part>\d\d?))?"
# As Windows and calendars list zones: "(UTC+01:00) Amsterdam, Berlin".
_LABEL = re.compile(rf"\((?:{_OFFSET}|UTC|GMT)\)(?P<places>.*)")
# Words in labels that are no city of the zone database.
_LABELLED = {
    "eastern time": "America/New_York",
    "central time": "America/Chicago",
    "mountain time": "America/Denver",
    "pacific time": "America/Los_Angeles",
    "atlantic time": "America/Halifax",
    "alaska": "America/Anchorage",
    "newfoundland": "America/St_Johns",
    "central europe": "Europe/Berlin",
    "eastern europe": "Europe/Helsinki",
}
# Zone: the names of its winter time, and names that imply daylight saving.
_REGIONS = {
    "Europe/Berlin": ("CET MEZ", "CEST MESZ"),
    "Europe/Helsinki": ("EET", "EEST"),
    "Europe/Lisbon": ("WET", "WEST"),
    "Europe/London": ("", "BST"),
    "America/New_York": ("", "EDT EPT"),
    "America/Chicago": ("", "CDT CPT"),
    "America/Denver": ("", "MDT MPT"),
    "America/Los_Angeles": ("", "PDT PPT"),
    "Australia/Sydney": ("", "AEDT"),
}


@dataclass(frozen=True)
class StatedZone:
    zone: tzinfo
    # "CET" is written both for a clock that stays on winter time and for one that does not.
    winter_name: str | None = None
    # A label names a region, but does not promise that the clock follows its daylight saving.
    is_label: bool = False


def _offset(match: re.Match[str]) -> timedelta:
    """From +5, +0530, +5:30, +5.30 or +5.5."""
    if not match["sign"]:
        return timedelta()
    hours = match["hours"]
    part = match["part"] or "0"
    if not match["mark"] and match["part"] and len(part) == 1:
        hours, part = hours[0], hours[1] + part
    is_fraction = match["mark"] in (".", ",") and part not in ("30", "45")
    minutes = 60 * float(f"0.{part}") if is_fraction else int(part)
    return timedelta(hours=int(hours), minutes=minutes) * (-1 if match["sign"] == "-" else 1)


@cache
def _places() -> dict[str, str]:
    zones = sorted(zone for zone in available_timezones() if re.fullmatch(_PLACE, zone))
    cities = {zone.rpartition("/")[2].replace("_", " ").lower(): zone for zone in zones}
    return _LABELLED | cities


def _labelled(text: str) -> StatedZone | None:
    """The zone of a place in a label, if it has the label's offset in winter or in summer."""
    label = _LABEL.match(text.replace("−", "-")[:300])
    if label is None:
        return None
    offset = _offset(label)
    words = label["places"].replace("_", " ").lower()
    named = [zone for place, zone in _places().items() if re.search(rf"\b{place}(an)?\b", words)]
    for zone in map(ZoneInfo, named):
        if offset in (zone.utcoffset(datetime(2025, month, 15)) for month in (1, 7)):
            return StatedZone(zone, str(timezone(offset)), is_label=True)
    return None


def _zone_in(text: str) -> StatedZone | None:
    if found := _labelled(text):
        return found
    # A field named utc_offset does not say that times are in UTC.
    text = re.sub(r"(?i)(utc|gmt)[ _-]?offset", "", re.sub("[−–](?=\\d)", "-", text))
    if match := re.search(rf"{_PLACE}|Etc/GMT[-+]\d+", text):
        with suppress(InputError):
            return StatedZone(parse_zone(match[0]))
        return None
    if match := re.search(_OFFSET, text):
        offset = _offset(match)
        return StatedZone(timezone(offset)) if abs(offset) <= timedelta(hours=14) else None
    words = set(re.findall(r"[A-Z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).upper()))
    for zone, (_, summer) in _REGIONS.items():
        if words & set(summer.split()):
            return StatedZone(ZoneInfo(zone))
    for zone, (winter, _) in _REGIONS.items():
        if names := words & set(winter.split()):
            return StatedZone(ZoneInfo(zone), min(names))
    if "UTC" in text.upper():
        return StatedZone(UTC)
    if names := words & ABBREVIATIONS.keys() - {"Z"}:
        return StatedZone(timezone(timedelta(hours=ABBREVIATIONS[min(names)])))
    return None


def stated_zone(table: RawTable, columns: tuple[int, ...]) -> StatedZone | None:
    """From the time columns' headings, a table of metadata, or a sentence around the data."""
    if found := _zone_in(" ".join(f"{table.names[i]} {table.subheads[i]}" for i in columns)):
        return found
    for keys, values in zip(table.remarks, table.remarks[1:], strict=False):
        facts = {plain(key): value for key, value in zip(keys, values, strict=False)}
        for key, seconds in (("utcoffsetseconds", 1), ("timezone", HOUR)):
            number = re.fullmatch(r"[-+]?\d{1,5}(\.\d+)?", facts.get(key, ""))
            if number and abs(offset := float(number[0]) * seconds) <= 14 * HOUR:
                return StatedZone(timezone(timedelta(seconds=round(offset))))
    text = "\n".join(" ".join(row) for row in table.remarks)
    for match in re.finditer(rf"(?:{_ZONE_WORD})[ :=]*(\(.*)", text, re.IGNORECASE):
        if found := _labelled(match[1]):
            return found
    own = rf"(?<!\w){re.escape(table.names[columns[0]])} in"
    for lead in (
        own,
        r"time ?zone|zeitzone|\b(?:times|hours|time ?stamps|zeiten) (?:are )?(?:in)?",
    ):
        for match in re.finditer(rf"(?:{lead})[\s:=(]*(\S+( ?[-+−]\d\S*)?)", text, re.IGNORECASE):
            if found := _zone_in(match[1]):
                return found
    return None


def listed_zone(table: RawTable) -> tzinfo | None:
    """From the format, a column of zones or a field of metadata, which may be the site's zone."""
    if table.zone:
        return parse_zone(table.zone)
    texts = table.facts(_ZONE_NAME)
    for column, name in enumerate(table.names):
        if re.fullmatch(_ZONE_NAME, plain(name)):
            kinds = [kind for kind in distinct(table.text(column))[0] if kind]
            # Two names are one zone's winter and summer time.
            if len(kinds) == 1 or (len(kinds) == 2 and set(kinds) <= ABBREVIATIONS.keys()):
                texts.insert(0, " ".join(kinds))
    found = (_zone_in(re.sub(r"^(?=[-+−]\d\d:?\d\d$)", "UTC", text)) for text in texts)
    zones = [each.zone for each in found if each]
    # An offset beside a region's name is that of one day only.
    return min(zones, key=lambda zone: not isinstance(zone, ZoneInfo), default=None)
