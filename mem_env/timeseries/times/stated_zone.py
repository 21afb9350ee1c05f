"""The time zone that a file states, or that its publisher is known to use."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from mem_env.errors import InputError
from mem_env.timeseries.intervals import HOUR
from mem_env.timeseries.raw_table import RawTable, distinct, plain
from mem_env.timeseries.read_settings import parse_zone
from mem_env.timeseries.times.spelling import ABBREVIATIONS

_ZONE_NAME = r"(.*\.)?(timezone(name|id)?|tz|zeitzone|tijdzone|fuseauhoraire|utcoffset)"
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


def _zone_in(text: str) -> StatedZone | None:
    place = r"(?:Europe|America|Asia|Africa|Australia|Pacific|Atlantic|US)/[\w/-]+"
    if match := re.search(rf"{place}|(?i:UTC|GMT) ?[-+]\d\d?(:?\d\d)?", text):
        try:
            return StatedZone(parse_zone(match[0]))
        except InputError:
            return None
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
    own = rf"(?<!\w){re.escape(table.names[columns[0]])} in"
    for lead in (
        own,
        r"time ?zone|zeitzone|\b(?:times|hours|time ?stamps|zeiten) (?:are )?(?:in)?",
    ):
        for match in re.finditer(rf"(?:{lead})[\s:=(]*(\S+( ?[-+]\d\S*)?)", text, re.IGNORECASE):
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
    found = (_zone_in(re.sub(r"^(?=[-+]\d\d:?\d\d$)", "UTC", text)) for text in texts)
    return next((each.zone for each in found if each), None)
