"""What publishers' files leave unsaid: their zone, units, and which end a time marks."""

import re
from dataclasses import replace
from datetime import tzinfo

import pyarrow.compute as pc

from mem_env.timeseries.raw_table import RawTable
from mem_env.timeseries.read_settings import parse_zone

# Searched in the remarks, each of which ends in a line break, followed by the column names.
_ZONES = (
    (r"originalaufl|berechnete aufl|(original|calculated) resolutions", "SMARD", "Europe/Berlin"),
    (r"elspot prices in|nord ?pool.*\n", "Nord Pool", "Europe/Berlin"),
    (
        r"settlement.?date.*settlement.?period|settlement.?period.*settlement.?date",
        "Elexon",
        "Europe/London",
    ),
    (r"pvgis.*\n|^time .*h_sun t2m", "PVGIS", "UTC"),
    (r"hourdk|timedk", "Energi Data Service", "Europe/Copenhagen"),
    (r"^omie\b.*\n", "OMIE", "Europe/Madrid"),
    (r"\bknmi\b.*\n", "KNMI", "UTC"),
    (r"stations_id mess_datum", "DWD", "UTC"),
)
_DWD_UNITS = {
    **dict.fromkeys(("GS_10", "DS_10", "LS_10"), "J/cm2"),
    **dict.fromkeys(("TT_10", "TM5_10", "TD_10", "TT_TU"), "degC"),
    **dict.fromkeys(("RF_10", "RF_TU"), "%"),
    "FF_10": "m/s",
}
_DWD_PAST_INTERVAL = ("GS_10", "DS_10", "LS_10", "SD_10", "FF_10", "DD_10", "RWS_10")


def publisher_zone(table: RawTable) -> tuple[str, tzinfo] | None:
    """A publisher whose files these are by their wording, and the zone of its clock."""
    words = "\n".join(" ".join(row) for row in (*table.remarks, table.names))
    for pattern, publisher, zone in _ZONES:
        if re.search(pattern, words, re.IGNORECASE):
            return publisher, parse_zone(zone)
    return None


def with_conventions(table: RawTable) -> RawTable:
    """With DWD's units and its mark for no value, and OMIE's order of day and month."""
    if {"STATIONS_ID", "MESS_DATUM"} <= set(table.names):
        columns = list(table.columns)
        subheads = list(table.subheads)
        for i, name in enumerate(table.names):
            if name in _DWD_UNITS:
                columns[i] = pc.replace_substring_regex(table.text(i), r"^-999(\.0*)?$", "")
                subheads[i] = subheads[i] or _DWD_UNITS[name]
        return replace(table, columns=columns, subheads=subheads)
    if table.time_column == 0 and any(row[0].startswith("OMIE") for row in table.remarks[:1]):
        return replace(table, subheads=["dd/mm/yyyy", *table.subheads[1:]])
    return table


def stamps_at_end(table: RawTable, column: int) -> str | None:
    """The reason, if the publisher stamps this column's values at the end of their interval."""
    name = table.names[column]
    is_open_meteo = not table.typical and any("utc_offset_seconds" in row for row in table.remarks)
    if is_open_meteo and re.match(r"\w*(radiation|irradiance)\b", name):
        return "Open-Meteo gives radiation as the mean of the interval before each time"
    if "MESS_DATUM" in table.names and name in _DWD_PAST_INTERVAL:
        return f"DWD gives {name} for the ten minutes before each time"
    return None
