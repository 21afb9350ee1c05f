"""Turns validation errors into lines that name the key, the cause and a way out."""

import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from mem_env.components import Component, component_types
from mem_env.core.fields import WrongKeyError
from mem_env.errors import InputError, suggest

Problem = tuple[str, str]
_MOST_SHOWN = 50


def refuse(source: str, problems: list[Problem]) -> InputError:
    lines = [f"{source}: {key}: {cause.rstrip('.')}" for key, cause in dict.fromkeys(problems)]
    lines = [line if line.endswith("?") else f"{line}." for line in lines]
    more = [f"… and {len(lines) - _MOST_SHOWN} more."] if len(lines) > _MOST_SHOWN else []
    return InputError("\n".join(lines[:_MOST_SHOWN] + more))


def tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if annotation is Component:
        yield from component_types().values()
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from tables_in(inner)


def _keys(table: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or key: field.annotation for key, field in table.model_fields.items()}


def type_tag(table: type[BaseModel]) -> str | None:
    return next(iter(get_args(_keys(table).get("type"))), None)


def _follow(root: type[BaseModel], location: tuple[Any, ...]) -> tuple[list[str], list[str]]:
    """The keys of an error's location as the file has them, and those its last table allows."""
    tables = [root]
    path = []
    allowed = []
    is_entry_name = False
    for part in location:
        if is_entry_name:
            path.append(str(part))
            is_entry_name = False
        elif len(tables) > 1:
            tables = [table for table in tables if type_tag(table) == part]
        elif isinstance(part, int):
            path[-1] += f"[{part}]"
        elif tables:
            path.append(part)
            keys = _keys(tables[0])
            allowed = list(keys)
            tables = list(tables_in(keys.get(part)))
            is_entry_name = "dict[" in str(keys.get(part))[:5]
    return path, allowed


def explain(error: ValidationError, root: type[BaseModel]) -> list[Problem]:
    """`root` is the class whose check raised the error."""
    problems: dict[str, str] = {}
    misspelt = set()
    for item in sorted(error.errors(), key=lambda item: item["type"] == "missing"):
        path, allowed = _follow(root, tuple(part for part in item["loc"] if part != "[key]"))
        kind = item["type"]
        context = item.get("ctx", {})
        given = item["input"]
        if kind == "extra_forbidden":
            advice = suggest(path[-1], allowed)
            cause = f"unknown key. {advice}"
            misspelt |= {(*path[:-1], key) for key in allowed if advice.endswith(f"{key!r}?")}
        elif kind == "missing":
            if tuple(path) in misspelt:
                continue
            cause = "is missing. Add it" + (": format = 1" if path == ["format"] else "")
        elif kind.startswith("union_tag"):
            types = [type_tag(table) or "" for table in tables_in(_keys(root)[path[0]])]
            path.append("type")
            known = suggest(context.get("tag", ""), types)
            cause = f"is missing. {known}"
            if "tag" in context:
                own = "For a type of your own, import its module first, or give it with --plugin"
                cause = f"unknown device type. {known} {own}"
        elif kind == "value_error":
            if isinstance(context["error"], WrongKeyError):
                path.append(context["error"].key)
            cause = str(context["error"])
        elif kind == "greater_than_equal" and context["ge"] == 0:
            cause = f"must not be negative, but is {given!r}. Give 0 or more"
        else:
            expected = item["msg"].replace("Input should", "must").replace("a valid ", "a ")
            expected = re.sub(r" or instance of \w+|, unable to parse .*", "", expected)
            expected = expected.replace("a integer", "an integer")
            cause = f"{expected.replace('dictionary', 'table')}, not {given!r:.60}"
        problems.setdefault(".".join(path) or "the file", cause)
    return list(problems.items())
