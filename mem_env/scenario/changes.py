"""Changes to the tables of a scenario file: its version, then variants, then overrides."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mem_data import scenario_files
from mem_env.errors import InputError, InputWarning, suggest
from mem_env.scenario.problems import Problem, refuse

_MARKS_OF_AN_ENTRY = {
    "devices": ("type",),
    "nodes": ("carrier",),
    "lines": ("from", "to"),
    "series": ("file", "data"),
    "fuels": (),
    "groups": (),
}


def in_version(
    document: Mapping[str, Any], source: str, asked: Sequence[Any], is_loaded: bool
) -> Mapping[str, Any]:
    """`document` with its key `version` set, and with that entry of `[versions]` applied.

    `asked` has a version or None from each place that can give one. A document that `is_loaded`
    has been through this before, and may have been changed since.
    """
    own = document.get("version", 0)
    version, *others = [each for each in asked if each is not None] or [own]
    if other := [each for each in others if each != version]:
        cause = f"is asked for as both {version!r} and {other[0]!r}. Give one of them"
        raise refuse(source, [("version", cause)])
    if is_loaded and version == own:
        return document
    if is_loaded and document.get("versions"):
        cause = f"it was loaded as {own}. Load its name or file with version={version!r}"
        raise refuse(source, [("version", cause)])
    if isinstance(own, int) and isinstance(version, int) and 0 <= version < own:
        if Path(source) in scenario_files().values():
            raise refuse(source, [("version", f"this scenario begins with version {own}")])
        message = f"{source}: has version = {own}, but runs as version {version}, as was asked."
        warnings.warn(message, InputWarning, stacklevel=3)
    tables = document.get("versions")
    changes = tables.get(str(version)) if isinstance(tables, dict) else None
    changed = merged(document, changes if isinstance(changes, dict) else {})
    return changed if version == own else changed | {"version": version}


def with_changes(
    document: Mapping[str, Any],
    source: str,
    variant: str | Sequence[str] | None,
    overrides: Mapping[str, Any],
) -> tuple[Mapping[str, Any], list[Mapping[str, Any]]]:
    """The changed `document`, and each change in turn."""
    unchanged = document
    changes = []
    names = variant.split(",") if isinstance(variant, str) else variant or ()
    for name in filter(None, map(str.strip, names)):
        variants = document.get("variants")
        known = variants if isinstance(variants, dict) else {}
        if not isinstance(known.get(name), dict):
            raise InputError(f"{source}: variants: there is no {name!r}. {suggest(name, known)}")
        if "version" in known[name]:
            cause = "a variant cannot change it. Use [versions] for what differs by version"
            raise refuse(source, [(f"variants.{name}.version", cause)])
        document = merged(document, {"name": f"{document.get('name')}+{name}"} | known[name])
        changes.append(known[name])
    for key, value in overrides.items():
        changes.append(nested(str(key), value))
        document = merged(document, changes[-1])
    if misspelt := list(misspelt_entries(unchanged, document)):
        raise refuse(source, misspelt)
    return document, changes


def nested(key: str, value: Any) -> Mapping[str, Any]:
    """The tables that hold `value` under a dotted `key`."""
    for part in reversed(key.split(".")):
        value = {part: value}
    return value


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        elif isinstance(value, Mapping):
            old = result.get(key)
            inner = dict(old) if isinstance(old, Mapping) else {}
            if "data" in value and "file" in inner:
                inner = {"unit": inner["unit"]} if "unit" in inner else {}
            result[key] = merged(inner, value)
        else:
            result[key] = value
    return result


def misspelt_entries(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[Problem]:
    """New entries that look like slips: they lack what makes one, or nothing names them."""
    devices = after.get("devices")
    tables = devices.values() if isinstance(devices, dict) else ()
    named = [x.get(key) for x in tables if isinstance(x, dict) for key in ("input", "group")]
    for section, needed in _MARKS_OF_AN_ENTRY.items():
        old = before.get(section)
        new = after.get(section)
        if not (isinstance(old, dict) and isinstance(new, dict)):
            continue
        for name, entry in new.items():
            if name in old or not isinstance(entry, dict):
                continue
            if not (entry.keys() & needed if needed else name in named):
                cause = f"there is no such entry to change. {suggest(str(name), old)}"
                yield f"{section}.{name}", cause
