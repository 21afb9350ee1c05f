"""The settings that resolve what a file leaves open."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from mem_env.errors import InputError, suggest

Where = dict[str, str | int | Annotated[list[str | int], Field(min_length=1)]]

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)


def parse_zone(name: str) -> tzinfo:
    """An IANA zone such as Europe/Berlin, or a fixed offset such as +01:00 or UTC-5."""
    name = name.strip().replace("−", "-")
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = sorted(available_timezones())
    spelled = name.lower().replace(" ", "_")
    if same := [zone for zone in known if zone.lower() == spelled]:
        return ZoneInfo(same[0])
    hint = suggest(name, [zone for zone in known if zone.lower().endswith(f"/{spelled}")] or known)
    raise InputError(
        f'{name!r} is not a time zone such as "Europe/Berlin", "UTC" or "+01:00". '
        f"{hint if hint.startswith('Did') else ''}".strip()
    )


class ReadSettings(BaseModel):
    """How to read a file. Each is needed only when a message asks for it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    timezone: str | None = Field(
        default=None,
        description='Zone of the file\'s clock where it states none: "Europe/Berlin", "UTC", or '
        '"+01:00" for a clock without daylight saving.',
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="Order of day, month and year in dates such as 01/02/2024."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="Decimal mark, for numbers such as 1.234 that read both ways."
    )
    stamp: Literal["start", "end"] | None = Field(
        default=None, description="Whether a time stamp marks the start or the end of its interval."
    )
    time_column: str | None = Field(
        default=None, description="Column with the dates, where the file has several."
    )
    cumulative: bool | None = Field(
        default=None,
        description="Whether the column is a meter's running total, whose differences are wanted. "
        "Needed where it looks like one.",
    )
    where: Where | None = Field(
        default=None,
        description='Keep only the rows with these cells, such as { PriceArea = "DK1" } or '
        '{ Register = ["Day", "Night"] }.',
    )
    missing: tuple[float | str, ...] | None = Field(
        default=None, description="Further marks for a missing value, such as [-999]."
    )
    typical_year: bool | None = Field(
        default=None,
        description="Whether the data are one year that fits any calendar. Default: true for EPW "
        "files, dates without a year, and months taken from different years.",
    )
    sheet: str | None = Field(
        default=None,
        description="Sheet of an Excel workbook. Default: the first with a time series.",
    )
    encoding: str | None = Field(
        default=None, description='Code page of a text file that is not Unicode, such as "cp1250".'
    )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            parse_zone(name)
        return name


def checked_settings(origin: object, **given: Any) -> ReadSettings:
    """Settings from keyword arguments, with faults reported as an InputError."""
    if isinstance(given.get("timezone"), tzinfo):
        given["timezone"] = str(given["timezone"])
    for name in given.keys() - ReadSettings.model_fields.keys():
        hint = suggest(name, ReadSettings.model_fields)
        raise InputError(f"{origin}: there is no setting {name!r}. {hint}")
    try:
        return ReadSettings(**given)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{origin}: setting {first['loc'][0]}: {cause}") from None
