"""The JSON Schema and the key reference, both made from the tables that check a scenario."""

import inspect
import json
import math
from collections.abc import Iterator
from datetime import timedelta
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, Field, create_model
from pydantic.fields import FieldInfo

from mem_env.components.registry import any_of, component_types
from mem_env.core.fields import Signal
from mem_env.scenario.problems import tables_in, type_tag
from mem_env.scenario.schema import MAX_DEVICES, Name, ScenarioFile

SCHEMA_FILE = "scenario.schema.json"
REFERENCE_FILE = "scenario-reference.md"
# The first ending that fits gives the unit. ¤ is the scenario's currency.
_UNITS = {
    "reserve.price": "¤/kW/h",
    "shortfall_cost": "¤/kW/h",
    "cover.cost": "¤/kWh/h",
    "limit_cost": "¤/kWh/h",
    "cost_per_kw": "¤/kW",
    "replacement_cost_per_kwh": "¤/kWh",
    "fixed_charges.cost": "¤",
    "_years": "years",
    "quadratic_cost": "¤/kW²/h",
    "discomfort_cost": "¤/°C/h",
    "voltage_cost": "¤/p.u./h",
    "start_cost": "¤",
    "stop_cost": "¤",
    "reward_scale": "¤",
    "loss_per_h": "1/h",
    "_kw_per_h": "kW/h",
    "_per_h": "¤/h",
    "_cost": "¤/kWh",
    "price": "¤/kWh",
    "_fee": "¤/kWh",
    "value_per_kwh": "¤/kWh",
    "utility_per_kwh": "1/kWh",
    "utility_weight": "¤",
    "_kg_per_kwh": "kg/kWh",
    "_kwh_per_c": "kWh/°C",
    "_c_per_kw": "°C/kW",
    "_per_c": "1/°C",
    "_kw_per_m2": "kW/m²",
    "_kw_per_km": "kW/km",
    "_m_per_s": "m/s",
    "_per_day": "1/day",
    "_days": "days",
    "_hour": "h",
    "_kwh": "kWh",
    "_kw": "kW",
    "_kv": "kV",
    "_km": "km",
    "_m2": "m²",
    "_ohm": "Ω",
    "_pu": "p.u.",
    "_a": "A",
    "_c": "°C",
    "_h": "h",
    "_m": "m",
}
_INTRODUCTION = """\
# Scenario reference

Every key of a scenario file. [Your own site](own-site.md) shows how they fit together.
`mem-bench schema --out docs` writes this page and [the JSON Schema](scenario.schema.json).

¤ is the scenario's currency. A key marked ∿ takes a number, the name of a series, or
`{ series = "NAME", scale = FACTOR }`. Durations are written like `"30min"`, `"1h"` or `"7d"`.
"""


def keys_of(table: type[BaseModel]) -> dict[str, FieldInfo]:
    """The keys as a file spells them."""
    return {field.alias or key: field for key, field in table.model_fields.items()}


def inner_tables(field: FieldInfo) -> list[type[BaseModel]]:
    return [table for table in tables_in(field.annotation) if table is not Signal]


def has_names(field: FieldInfo) -> bool:
    """Whether the key holds entries that the user names."""
    return get_origin(field.annotation) is dict


def meaning(field: FieldInfo) -> str:
    return " ".join((field.description or "").split())


def _tidied(schema: Any) -> Any:
    """Without what TOML has no use for: null, and titles that repeat the key."""
    if isinstance(schema, list):
        return [_tidied(each) for each in schema if each != {"type": "null"}]
    if not isinstance(schema, dict):
        return schema
    dropped = ("title", "discriminator")
    tidy = {
        k: _tidied(v) for k, v in schema.items() if k not in dropped and v not in (None, math.inf)
    }
    return tidy.pop("anyOf")[0] | tidy if len(tidy.get("anyOf", ())) == 1 else tidy


def json_schema() -> str:
    device = any_of(tuple(component_types().values()))
    devices = Field(
        max_length=MAX_DEVICES, description=keys_of(ScenarioFile)["devices"].description
    )
    file = create_model(
        "ScenarioFile",
        __base__=ScenarioFile,
        __doc__=ScenarioFile.__doc__,
        devices=(dict[Name, device], devices),  # type: ignore[valid-type]
    )
    schema = _tidied(file.model_json_schema())
    for key, field in keys_of(ScenarioFile).items():
        if isinstance(field.default, timedelta):
            schema["properties"][key]["default"] = json.loads(_default(field).strip("`"))
    header = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "mem-env scenario",
    }
    return json.dumps(header | schema, indent=1, ensure_ascii=False) + "\n"


def _default(field: FieldInfo) -> str:
    default = field.default
    if field.is_required():
        return "required"
    if isinstance(default, BaseModel) or default in (None, "", [], {}):
        return ""
    if isinstance(default, timedelta):
        default = f"{default / timedelta(hours=1):g}h"
    return f"`{default:g}`" if isinstance(default, float) else f"`{json.dumps(default)}`"


def _row(path: str, key: str, field: FieldInfo) -> str:
    unit = next((unit for end, unit in _UNITS.items() if f"{path}.{key}".endswith(end)), "")
    mark = " ∿" if Signal in tables_in(field.annotation) else ""
    text = meaning(field).replace("|", "\\|")
    literals = (
        x for x in (field.annotation, *get_args(field.annotation)) if get_origin(x) is Literal
    )
    if choices := get_args(next(literals, None)):
        text += f" One of {', '.join(f'`{json.dumps(choice)}`' for choice in choices)}."
    return f"| `{key}`{mark} | {unit} | {_default(field)} | {text} |"


def _sections(table: type[BaseModel], path: str) -> Iterator[str]:
    tag = type_tag(table)
    title = (f"`[{path}]`" if path else "Top level") + (f' with `type = "{tag}"`' if tag else "")
    keys = {key: field for key, field in keys_of(table).items() if key not in ("type", "data")}
    # Keys that every device has go last.
    order = sorted(keys, key=lambda key: bool(tag) and key in ("count", "group"))
    rows = [_row(path, key, keys[key]) for key in order]
    level = "###" if path.removesuffix(".NAME").count(".") else "##"
    yield f"{level} {title}\n\n{inspect.cleandoc(table.__doc__ or '')}\n"
    yield "\n".join(["| Key | Unit | Default | Meaning |", "|---|---|---|---|", *rows, ""])
    for key, field in keys.items():
        for inner in inner_tables(field):
            yield from _sections(inner, f"{path}.{key}".lstrip(".") + ".NAME" * has_names(field))


def key_reference() -> str:
    return "\n".join([_INTRODUCTION, *_sections(ScenarioFile, "")])
