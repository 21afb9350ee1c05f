"""A commented copy of a scenario, with its data, in a folder of its own."""

import gzip
import shutil
import textwrap
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel
from tomlkit.items import InlineTable, Item, Table

import mem_data
from mem_bench.answers.page import output_folder
from mem_bench.answers.progress import stage
from mem_bench.report.key_reference import (
    SCHEMA_FILE,
    has_names,
    inner_tables,
    json_schema,
    keys_of,
    meaning,
)
from mem_env import InputError, Scenario, load_scenario
from mem_env.errors import suggest
from mem_env.scenario.draw_table import ROW_KEYS
from mem_env.scenario.problems import type_tag
from mem_env.scenario.schema import ScenarioFile
from mem_env.scenario.versions import SHIPPED, is_shipped
from mem_env.timeseries.formats.archives import find_files
from mem_env.timeseries.formats.decoding import decode_text

SCENARIO_FILE = "site.toml"
_WIDTH = 100


def new(
    folder: str | PathLike[str], template: str | PathLike[str] = "home", *, progress: bool = True
) -> Path:
    """Write a commented, runnable copy of a site with its data. Nothing is overwritten.

    Args:
        folder: Where it goes. It is made if need be.
        template: "home", "office" or "heat-plant", a shipped scenario, or a scenario's file.
        progress: Show a progress bar.

    Returns:
        The path of the new `site.toml`.

    Raises:
        InputError: There is no such template, or the folder already holds one of the files.
    """
    templates = mem_data.template_files()
    source = templates.get(str(template), template)
    if not (is_shipped(source) or Path(source).expanduser().exists()):
        names = [*templates, *(each.name for each in SHIPPED), *map(str, Path().glob("*.toml"))]
        cause = "is neither a template, a shipped scenario nor a file"
        raise InputError(f"{template}: {cause}. {suggest(str(template), names)}")
    scenario = load_scenario(source)
    with stage("Copying", None, progress):
        return copy_scenario(scenario, output_folder(folder))


def copy_scenario(scenario: Scenario, folder: Path) -> Path:
    """Returns the new scenario file. No file that exists is touched."""
    source = Path(scenario.source)
    lines = decode_text(source.read_bytes(), source).splitlines()
    document = tomlkit.parse("".join(f"{x}\n" for x in lines if not x.startswith("#:schema")))
    _settle_version(document, scenario.version)
    document["name"] = folder.resolve().name or scenario.name
    copies = _point_at_copies(document, scenario.folder)
    if source in (mem_data.scenario_files() | mem_data.template_files()).values():
        copies.update(("data/SOURCES.md", path) for path in _credits())
    _comment(document, ScenarioFile, set())
    texts = {
        SCHEMA_FILE: json_schema(),
        SCENARIO_FILE: f"#:schema ./{SCHEMA_FILE}\n\n{document.as_string()}",
    }
    if taken := [name for name in [*texts, *copies] if (folder / name).exists()]:
        raise InputError(f"{folder}: already holds {', '.join(taken)}. Choose another folder.")
    if missing := [str(path) for path in copies.values() if not path.is_file()]:
        raise InputError(f"{source}: there is no file {', '.join(missing)}.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, path in copies.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        # Unpacked, so that a spreadsheet opens it.
        opener: Any = gzip.open if path.suffix == ".gz" != Path(name).suffix else open
        with opener(path, "rb") as original, (folder / name).open("xb") as copy:
            shutil.copyfileobj(original, copy)
    for name, text in texts.items():
        with (folder / name).open("x", encoding="utf-8") as file:
            file.write(text)
    return folder / SCENARIO_FILE


def _settle_version(document: Any, version: int) -> None:
    """A copy has one version, so that no later table undoes what its owner edits."""
    changes = document.pop("versions", {}).get(str(version), {})
    _merge(document, changes)
    if version != document.get("version", 0):
        document["version"] = version


def _merge(table: Any, changes: Any) -> None:
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(table.get(key), dict):
            _merge(table[key], value)
        else:
            table[key] = value


def _credits() -> Iterator[Path]:
    """The wheel has the file inside the package, and a checkout beside it."""
    package = Path(mem_data.__file__).parent
    yield from [
        x / "SOURCES.md" for x in (package, package.parent) if (x / "SOURCES.md").is_file()
    ][:1]


def _naming_files(value: Any) -> Iterator[Any]:
    """The tables at any depth that have the key `file`."""
    if isinstance(value, dict) and isinstance(value.get("file"), str | list):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _naming_files(inner)


def _drawn_files(tables: Any) -> Iterator[tuple[Any, int]]:
    """The list and the index of each drawn value of a key `file`."""
    for draw in tables.get("draws", {}).values():
        keys = draw.get("sets", [])
        for rows in (draw.get(name, []) for name in ROW_KEYS):
            for number, row in enumerate(rows):
                if isinstance(keys, str):
                    yield from [(rows, number)] * keys.endswith(".file")
                else:
                    yield from ((row, n) for n, key in enumerate(keys) if key.endswith(".file"))


def _point_at_copies(document: Any, origin: Path) -> dict[str, Path]:
    """The original of each copy. A pattern becomes the list of the files that it matches."""
    names: dict[Path, str] = {}
    for tables in [document, *document.get("variants", {}).values()]:
        entries = _naming_files([tables.get(name) for name in ("series", "devices", "draws")])
        for entry, key in [*((each, "file") for each in entries), *_drawn_files(tables)]:
            is_list = isinstance(entry[key], list)
            paths: list[Path] = []
            for written in entry[key] if is_list else [entry[key]]:
                path = (origin / written.replace("\\", "/")).resolve()
                paths += [path] if path.is_dir() else find_files(path)
            for path in paths:
                name = path.name.removesuffix(".gz")
                while path not in names and f"data/{name}".lower() in map(
                    str.lower, names.values()
                ):
                    name = f"{len(names)}-{name}"
                names.setdefault(path, f"data/{name}")
            copied = [names[path] for path in paths]
            entry[key] = copied if is_list or len(copied) > 1 else copied[0]
    return {
        (name / file.relative_to(path)).as_posix(): file
        for path, name in names.items()
        for file in find_files(path)
    }


def _remark(item: Any, text: str, indent: int = 0) -> None:
    """Put a comment after a value or a heading, unless its author has."""
    if isinstance(item, Item) and text and not item.trivia.comment:
        first, *more = text.split("\n")
        lines = textwrap.wrap(first, max(_WIDTH - indent - 4, 50)) or [""]
        lines = [f"{' ' * (indent + 2) * bool(i)}# {line}" for i, line in enumerate(lines)]
        item.trivia.comment_ws = "  "
        item.trivia.comment = "\n".join([*lines, *(f"# {line}" for line in more)])


def _kind(entry: Any, tables: list[type[BaseModel]]) -> type[BaseModel]:
    return next(table for table in tables if type_tag(table) == entry.get("type"))


def _comment(content: Any, table: type[BaseModel], explained: set[Any]) -> None:
    """Keys within braces cannot carry comments, so their section's heading lists them."""
    for key, field in keys_of(table).items():
        if key not in content:
            continue
        item = content.item(key) if hasattr(content, "item") else content[key]
        tables = inner_tables(field)
        text = meaning(field)
        entries = list(item.values()) if tables and has_names(field) else [item] if tables else []
        entries = list(item) if tables and isinstance(item, list) else entries
        legend: dict[str, str] = {}
        for entry in entries:
            kind = _kind(entry, tables)
            if not isinstance(entry, InlineTable):
                _comment(entry, kind, explained)
            elif entry is not item:
                legend |= {k: meaning(f) for k, f in keys_of(kind).items() if k in entry}
        if key == "type" and table not in explained:
            text = " ".join((table.__doc__ or "").split())
            explained.add(table)
        for name, line in legend.items():
            text += "\n" + textwrap.fill(f"{name}: {line}", _WIDTH - 2, subsequent_indent="  ")
        if isinstance(item, Table):
            _remark(item, text, len(item.display_name or key) + 2)
        elif isinstance(item, Item):
            _remark(item, text, len(f"{key} = {item.as_string()}".splitlines()[-1]))
