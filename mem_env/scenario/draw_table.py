"""The entries of `[draws]`: values of the file that each episode draws anew."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from mem_env.core.fields import Table, WrongKeyError
from mem_env.core.observations import ObservationEntry

ROW_KEYS = ("values", "train", "validation", "test")
DRAWABLE = (
    "series",
    "forecasts",
    "nodes",
    "lines",
    "network",
    "fuels",
    "groups",
    "devices",
    "market",
    "objective",
)
MAX_COMBINATIONS = 500
# Keeps a test value within the observation's box, even where the training values hardly differ.
_LEAST_SCALE = 0.25

_TEXT = {"type": "string"}
_Keys = Annotated[
    str | Annotated[list[str], Field(min_length=1)],
    WithJsonSchema({"anyOf": [_TEXT, {"type": "array", "items": _TEXT}]}),
]
_Rows = Annotated[list[Any], BeforeValidator(lambda x: x.tolist() if type(x) is np.ndarray else x)]


class Draw(Table):
    """Each episode takes one row of its split, and gives its values to the keys in `sets`.

    All rows are equally likely. Several draws are independent of each other.
    """

    sets: _Keys
    """A dotted key of this file, such as `"devices.pv.capacity_kw"`. With a list of keys, each row
    is a list with a value for each."""
    values: _Rows = []  # noqa: RUF012
    """The rows of every split that has none of its own."""
    train: _Rows = []  # noqa: RUF012
    """The rows of training episodes."""
    validation: _Rows = []  # noqa: RUF012
    """The rows of validation episodes."""
    test: _Rows = []  # noqa: RUF012
    """The rows of test episodes."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in self.key_list:
            section, _, rest = key.partition(".")
            if section not in DRAWABLE or not all(rest.split(".")):
                cause = f"{key!r} cannot be drawn. Give a key within one of {', '.join(DRAWABLE)}"
                raise WrongKeyError("sets", cause)
        if not any(getattr(self, name) for name in ROW_KEYS):
            raise WrongKeyError("values", "is missing. Give it, or rows for each split")
        for name in ROW_KEYS if isinstance(self.sets, list) else ():
            for index, row in enumerate(getattr(self, name)):
                if not isinstance(row, list | tuple) or len(row) != len(self.sets):
                    cause = f"must be a list of {len(self.sets)} values, one for each key"
                    raise WrongKeyError(f"{name}[{index}]", f"{cause}, not {row!r:.60}")
        return self

    @property
    def key_list(self) -> list[str]:
        return [self.sets] if isinstance(self.sets, str) else self.sets

    def rows(self, name: str) -> list[dict[str, Any]]:
        """The values by key, for each row of the list `name`."""
        is_single = isinstance(self.sets, str)
        rows = [[row] if is_single else row for row in getattr(self, name)]
        return [dict(zip(self.key_list, row, strict=True)) for row in rows]

    def list_of(self, split: str) -> str:
        """The name of the list that holds the rows of `split`."""
        return split if getattr(self, split) else "values"


class Combination(NamedTuple):
    """One row of each draw."""

    values: dict[str, Any]
    """By dotted key."""
    places: dict[str, str]
    """By dotted key, the row that gives its value, such as `draws.home.test[2]`."""

    @property
    def identity(self) -> str:
        """The same for equal values. Data that is given as an object equals only itself."""
        return json.dumps(self.values, default=id)


def combinations(draws: Mapping[str, Draw], split: str) -> Iterator[Combination]:
    """All that an episode of `split` can draw."""
    choices = []
    for name, draw in draws.items():
        place = f"draws.{name}.{draw.list_of(split)}"
        rows = enumerate(draw.rows(draw.list_of(split)))
        choices.append([(f"{place}[{index}]", row) for index, row in rows])
    for chosen in product(*choices):
        values = {key: value for _, row in chosen for key, value in row.items()}
        yield Combination(values, {key: place for place, row in chosen for key in row})


def drawn_numbers(values: Mapping[Any, Any], prefix: str = "drawn") -> dict[str, float]:
    """The numbers among drawn `values`, by their name in the observation.

    What is drawn of a series is left out, since its forecast shows that.
    """
    numbers: dict[str, float] = {}
    for key, value in values.items():
        name = f"{prefix}.{key}"
        if name.startswith("drawn.series."):
            continue
        if isinstance(value, int | float | np.number):
            numbers |= {name: float(value)} if np.isfinite(value) else {}
        elif isinstance(value, Mapping | list | tuple):
            inner = value if isinstance(value, Mapping) else dict(enumerate(value))
            numbers |= drawn_numbers(inner, name)
    return numbers


def drawn_entries(draws: Mapping[str, Draw]) -> dict[str, ObservationEntry]:
    """By name. The training rows alone give the scale, so that it tells nothing of the others."""
    entries = {}
    for draw in draws.values():
        rows = draw.rows(draw.list_of("train")) or draw.rows("validation") or draw.rows("test")
        seen: dict[str, list[float]] = {}
        for name, number in (each for row in rows for each in drawn_numbers(row).items()):
            seen.setdefault(name, []).append(number)
        for name, numbers in seen.items():
            entry = ObservationEntry.between(name, _unit_of(name), min(numbers), max(numbers))
            scale = max((max(numbers) - min(numbers)) / 2, _LEAST_SCALE * abs(entry.centre))
            entries[name] = replace(entry, scale=scale or 1.0)
    return entries


def _unit_of(key: str) -> str:
    """Where its ending leaves no doubt."""
    units = {"kw": "kW", "kwh": "kWh", "h": "h", "c": "°C"}
    return "" if "_per_" in key else units.get(key.rpartition("_")[2], "")
