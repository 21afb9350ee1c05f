"""How `[draws]` changes the tables of a file, and what the drawn sites must have in common."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, permutations
from typing import Any

from pydantic import ValidationError

from mem_env.errors import InputError
from mem_env.scenario.changes import merged, misspelt_entries, nested
from mem_env.scenario.draw_table import (
    MAX_COMBINATIONS,
    ROW_KEYS,
    Combination,
    Draw,
    combinations,
)
from mem_env.scenario.model import Scenario
from mem_env.scenario.problems import Problem, explain, refuse
from mem_env.scenario.schema import SPLITS

_UNCHANGED = object()
_ERRORS_SHOWN = 10
_NAMES: dict[str, Callable[[Scenario], list[str]]] = {
    "actions": lambda scenario: list(scenario.actions.names),
    "observations": lambda scenario: scenario.observation_names,
    "series": lambda scenario: scenario.series_names,
}


def _draws_in(document: Mapping[str, Any], source: str) -> dict[str, Draw]:
    """They are checked before all else, since other tables may lack the keys that they give."""
    tables = document.get("draws")
    draws = {}
    problems = []
    for name, table in tables.items() if isinstance(tables, dict) else ():
        try:
            draws[name] = Draw.model_validate(table)
        except ValidationError as error:
            for key, cause in explain(error, Draw):
                problems.append((f"draws.{name}.{key}".removesuffix(".the file"), cause))
    if problems:
        raise refuse(source, problems)
    return draws


def _table_problems(draws: Mapping[str, Draw], splits: list[str]) -> Iterator[Problem]:
    keys = [(name, key) for name, draw in draws.items() for key in draw.key_list]
    for (name, key), (other_name, other) in permutations(keys, 2):
        if f"{key}.".startswith(f"{other}."):
            yield f"draws.{name}.sets", f"{key} is set by draws.{other_name} too. Draw it once"
    for split in splits:
        counts = {name: len(getattr(draw, draw.list_of(split))) for name, draw in draws.items()}
        for name in (name for name, count in counts.items() if not count):
            yield f"draws.{name}.{split}", f"is missing, but there are {split} episodes. Add rows"
        if (count := math.prod(counts.values())) > MAX_COMBINATIONS:
            cause = f"{split} has {count:,} combinations of rows, and the limit is"
            yield "draws", f"{cause} {MAX_COMBINATIONS}. Join draws into one, with fewer rows"


def _change_of(changes: Mapping[str, Any], key: str) -> Any:
    """What `changes` give for a dotted key. It is None if they remove its table."""
    value: Any = changes
    for part in key.split("."):
        if isinstance(value, Mapping):
            value = value.get(part, _UNCHANGED)
    return value


def with_fixed_keys(
    document: Mapping[str, Any], changes: list[Mapping[str, Any]], source: str
) -> Mapping[str, Any]:
    """A key that is drawn, and then set by one of the `changes`, has that value in every row."""
    for index, change in enumerate(changes):
        for name, draw in _draws_in(document, source).items():
            if any(_change_of(x, f"draws.{name}") is not _UNCHANGED for x in changes[index:]):
                continue
            given = {key: _change_of(change, key) for key in draw.key_list}
            fixed = {key: value for key, value in given.items() if value is not _UNCHANGED}
            if not fixed:
                continue
            keys = [key for key in given if given[key] is not None]
            table: dict[str, Any] = {"sets": keys}
            for each in ROW_KEYS:
                rows = [merged(row, fixed) for row in draw.rows(each)]
                table[each] = [[row.get(key) for key in keys] for row in rows]
            document = merged(document, {"draws": {name: table if keys else None}})
    return document


def first_combination(document: Mapping[str, Any], source: str) -> Combination:
    """The one that stands for the scenario until an episode is drawn."""
    draws = _draws_in(document, source)
    episodes = document.get("episodes")
    splits = [split for split in SPLITS if isinstance(episodes, dict) and episodes.get(split)]
    if draws and (problems := list(_table_problems(draws, splits))):
        raise refuse(source, problems)
    everything = (each for split in splits or SPLITS for each in combinations(draws, split))
    return next(everything, Combination({}, {}))


def with_values(
    document: Mapping[str, Any], combination: Combination, source: str
) -> Mapping[str, Any]:
    """A drawn table takes the place of the file's, so that no row leaves keys to the next."""
    changed = document
    for key, value in combination.values.items():
        # In place and not removed, since the order of devices is that of the actions.
        changed = merged(merged(changed, nested(key, False)), nested(key, value))
    if combination.values and (misspelt := list(misspelt_entries(document, changed))):
        raise refuse(source, misspelt)
    return changed


def as_only_row(scenario: Scenario, combination: Combination) -> Mapping[str, Any]:
    """The tables of one drawn site. They keep its row, which the observation shows."""
    draws = {
        name: {"sets": draw.key_list, "values": [[combination.values[x] for x in draw.key_list]]}
        for name, draw in scenario.file.draws.items()
    }
    return {**with_values(scenario.document, combination, scenario.source), "draws": draws}


@contextmanager
def blaming(combination: Combination, source: str, is_first: bool = True) -> Iterator[None]:
    """Name the row in an error that concerns a drawn key.

    Unless it `is_first`, the file has passed with another row, so any error is this one's.
    """
    try:
        yield
    except InputError as error:
        if not combination.places:
            raise
        text = _with_rows(str(error), source, combination)
        if text == str(error) and not is_first:
            rows = ", ".join(dict.fromkeys(combination.places.values()))
            text = f"{source}: {rows}: {text.removeprefix(f'{source}: ')}"
        raise InputError(text) from None


def _with_rows(message: str, source: str, combination: Combination) -> str:
    lines = []
    for line in message.split("\n"):
        problem = line.removeprefix(f"{source}: ")
        path = problem.partition(": ")[0].partition("[")[0].split(".")
        places = [
            place
            for key, place in combination.places.items()
            if all(a == b for a, b in zip(key.split("."), path, strict=False))
        ]
        rows = ", ".join(dict.fromkeys(places))
        lines.append(f"{source}: {rows}: {problem}" if rows else line)
    return "\n".join(lines)


def require_same(kind: str, usual: list[str], given: list[str], source: str) -> None:
    """Refuse a drawn site whose names of some `kind` differ from the `usual` ones."""
    if usual == given:
        return
    changes = [f"adds {name}" for name in given if name not in usual]
    changes += [f"removes {name}" for name in usual if name not in given]
    change = changes[0] if changes else "changes their order"
    cause = f"all rows must give the same {kind}, but this one {change}"
    raise InputError(f"{source}: {cause}. Draw sizes and data, and use variants for the rest.")


def add_options(scenario: Scenario, build: Callable[[Mapping[str, Any]], Scenario]) -> None:
    """Give `scenario` one for each site that it can draw, each made by `build` from its tables."""
    splits = [split for split in SPLITS if getattr(scenario.episodes, split)]
    by_split = {split: list(combinations(scenario.file.draws, split)) for split in splits}
    distinct: dict[str, Combination] = {}
    for each in chain(*by_split.values()):
        distinct.setdefault(each.identity, each)
    if len(distinct) < 2:
        return
    numbers = {identity: number for number, identity in enumerate(distinct)}
    for split, drawn in by_split.items():
        scenario.option_numbers[split] = [numbers[each.identity] for each in drawn]
    errors = []
    for each in distinct.values():
        try:
            with blaming(each, scenario.source, is_first=False):
                option = build(as_only_row(scenario, each))
                for kind, names in _NAMES.items():
                    require_same(kind, names(scenario), names(option), scenario.source)
        except InputError as error:
            errors.append(str(error))
            continue
        option.combination = each
        # All are scaled alike, whatever their own row holds.
        option.drawn_entries = scenario.drawn_entries
        vars(option).pop("observed_states")
        scenario.options.append(option)
    if errors:
        raise InputError("\n".join(list(dict.fromkeys(errors))[:_ERRORS_SHOWN]))
