"""Finds one rate in a JSON file of OpenEI's Utility Rate Database (URDB), in one spelling."""

import json
from pathlib import Path
from typing import Any

from mem_env.errors import InputError
from mem_env.timeseries.formats.decoding import decode_text, file_status, gunzip, read_bytes

Record = dict[str, Any]

# The bulk download's names, and those of older versions of the API, in lower case.
_SPELLINGS = {
    "_id": "label",
    "ratename": "name",
    "energyratestrux": "energyratestructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "energykeyvals": "energyattrs",
    "demandratestrux": "demandratestructure",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "demandrateunits": "demandrateunit",
    "demandkeyvals": "demandattrs",
    "flatdemandstrux": "flatdemandstructure",
    "flatdemandunits": "flatdemandunit",
    "coincidentratestrux": "coincidentratestructure",
    "coincidentsched": "coincidentrateschedule",
    "coincidentschedule": "coincidentrateschedule",
    "coincidentrateunits": "coincidentrateunit",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "fixedkeyvals": "fixedattrs",
}
_RATE_FIELDS = {"energyratestructure", "demandratestructure", "flatdemandstructure"}
_MOST_LISTED = 8


def field_name(spelt: str) -> str:
    """The name that the API has for a field."""
    return _SPELLINGS.get(spelt.lower(), spelt.lower())


def read_record(path: Path, label: str | None) -> Record:
    """The file's only rate, or the one with this `label` or name."""
    records = _records(path)
    # The bulk download has tens of thousands of rates, so only the chosen one is respelt.
    chosen = [each for each in records if label is None or label in _titles(each)]
    if len(chosen) != 1:
        offered = chosen or records
        listed = ("{} ({})".format(*_titles(each)) for each in offered[:_MOST_LISTED])
        known = "; ".join(listed) + "; …" * (len(offered) > _MOST_LISTED)
        found = f"holds {len(chosen) or 'no'} rates" + (f" called {label!r}" if label else "")
        raise InputError(f"{path}: {found}. Choose one with label: {known}")
    record = _respelt(chosen[0])
    if not record.keys() & _RATE_FIELDS:
        advice = "From the API, ask for it with detail=full"
        raise InputError(f"{path}: holds no energy or demand rates of the URDB. {advice}")
    # Older versions of the API have a flag in place of the rule for exports.
    if record.pop("usenetmetering", None) in (True, "True", "true") and not record.get("dgrules"):
        record["dgrules"] = "Net Metering"
    return record


def _titles(record: Record) -> tuple[Any, Any]:
    """Its label and its name."""
    fields = {field_name(key): value for key, value in record.items()}
    return _unwrapped(fields.get("label")), fields.get("name")


def _records(path: Path) -> list[Record]:
    file_status(path)
    text = decode_text(gunzip(read_bytes(path), str(path)), path)
    try:
        content = _parsed(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}: {place}: is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: is nested too deeply, or has too long a number") from None
    if isinstance(content, dict) and "error" in content:
        raise InputError(f"{path}: holds an error of the API: {content['error']!s:.200}")
    if isinstance(content, dict):
        content = content.get("items", [content])
    if not (isinstance(content, list) and content and all(isinstance(x, dict) for x in content)):
        raise InputError(f"{path}: holds no rate of the URDB")
    return content


def _parsed(text: str) -> Any:
    """A database dump has one record on each line."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        try:
            return [json.loads(line) for line in text.splitlines() if line.strip()]
        except json.JSONDecodeError:
            raise error from None


def _respelt(record: Record) -> Record:
    return {field_name(key): _unwrapped(value) for key, value in record.items()}


def _unwrapped(value: Any, depth: int = 0) -> Any:
    """The bulk download has `{"$oid": label}`, and `{"energyRateTiers": tiers}` for a period."""
    if depth > 5 or not isinstance(value, list | dict):
        return value
    if isinstance(value, list):
        return [_unwrapped(each, depth + 1) for each in value]
    if len(value) == 1:
        ((key, inner),) = value.items()
        if key.startswith("$") or key.lower().endswith("tiers"):
            return _unwrapped(inner, depth + 1)
    return {key.lower(): _unwrapped(inner, depth + 1) for key, inner in value.items()}
