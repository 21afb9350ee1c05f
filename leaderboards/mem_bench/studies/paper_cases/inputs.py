"""A paper case as data: changes to the shipped scenario, each marked with where it comes from.

`NAME.toml` has `paper`, the `days` on which episodes of `length_h` start, what `[quick]` changes
of these, and `[figures]` with the paper's numbers. Its other tables are sets of changes, by label:

- `[stated]`: the paper gives the value, at the place that the label names.
- `[ours]`: it gives none, and the value is our choice.
- `[ranges]`: other plausible choices, each run by itself.
- `[experiments]`: changes that trace a difference to its cause.
- `[compared]`: the set-ups that the paper compares.

A set of changes holds scenario keys, in which `*` matches the keys that exist, and these:

- `remove`: a list of keys.
- `scale`: a factor for each key.
- `daily`: for a series, 24 hourly values in its unit, or an empty list for the shipped ones.
- `degree_days`: a new series of kW, from the daily mean of an `outdoor` series under `base_c`.
"""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from fnmatch import filter as matching
from functools import cached_property
from importlib.resources import files
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mem_data import scenario_files

Changes: TypeAlias = Mapping[str, Any]
_OPERATIONS = ("remove", "scale", "daily", "degree_days")
# Data before the first episode and after the last, for history and forecasts.
_MARGIN = timedelta(days=3)


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


@dataclass
class PaperCase:
    name: str
    """Of the study, and of the shipped scenario."""
    paper: str
    length_h: int
    days: list[date]
    figures: dict[str, dict[str, Any]]
    stated: dict[str, Changes]
    ours: dict[str, Changes]
    ranges: dict[str, Changes]
    experiments: dict[str, Changes]
    compared: dict[str, Changes] = field(default_factory=dict)

    @cached_property
    def _shipped(self) -> dict[str, Any]:
        document = tomllib.loads(scenario_files()[self.name].read_text("utf-8"))
        unused = "variants", "versions"
        return dict(_flat({key: each for key, each in document.items() if key not in unused}))

    def overrides(self, *further: Changes) -> dict[str, Any]:
        """For `load_scenario`: the case itself, and then each further set of changes."""
        done: dict[str, Any] = {
            "episodes.length": f"{self.length_h}h",
            "episodes.train": [],
            "episodes.validation": [],
            "episodes.test": [[at, at + timedelta(hours=self.length_h)] for at in self._starts],
        }
        for changes in (*self.stated.values(), *self.ours.values(), *further):
            self._apply(changes, done)
        return done

    @property
    def _starts(self) -> list[datetime]:
        offset = timedelta(hours=self._shipped["utc_offset_h"])
        return [datetime.combine(day, time(), UTC) - offset for day in self.days]

    def _apply(self, changes: Changes, done: dict[str, Any]) -> None:
        def put(key: str, value: Any) -> None:
            # Overrides apply in their order, so the latest must come last.
            done.pop(key, None)
            done[key] = value

        def find(pattern: str) -> list[str]:
            if "*" not in pattern:
                return [pattern]
            if found := matching(self._shipped | done, pattern):
                return found
            raise KeyError(f"{self.name}.toml: {pattern} matches no key of the scenario.")

        plain = {key: value for key, value in changes.items() if key not in _OPERATIONS}
        for pattern, value in [*_flat(plain), *dict.fromkeys(changes.get("remove", ())).items()]:
            for key in find(pattern):
                put(key, value)
        for pattern, factor in changes.get("scale", {}).items():
            for key in find(pattern):
                put(key, factor * (self._shipped | done)[key])
        for pattern, values in changes.get("daily", {}).items():
            for key in find(f"series.{pattern}.column"):
                series = key.removesuffix(".column")
                done.pop(series, None)
                if values:
                    unit = self._shipped.get(f"{series}.unit", "1")
                    put(series, {"data": self._repeated(values), "unit": unit})
        for name, settings in changes.get("degree_days", {}).items():
            put(f"series.{name}", {"data": self._degree_days(**settings), "unit": "kW"})

    def _repeated(self, values: list[float]) -> pd.Series:
        end = max(self._starts) + timedelta(hours=self.length_h) + _MARGIN
        hours = pd.date_range(min(self._starts) - _MARGIN, end, freq="h")
        return pd.Series(np.resize(np.array(values, float), len(hours)), hours)

    def _degree_days(self, outdoor: str, base_c: float, kw_per_c: float) -> pd.Series:
        path = scenario_files()[self.name].parent / self._shipped[f"series.{outdoor}.file"]
        table = pd.read_csv(path, index_col="time")
        column = table[self._shipped[f"series.{outdoor}.column"]]
        column.index = pd.to_datetime(column.index, utc=True)
        return kw_per_c * (base_c - column.rolling("24h").mean()).clip(lower=0)


def load_case(name: str, quick: bool = False) -> PaperCase:
    """With `quick`, the episodes are fewer or shorter, and only the first experiment is left."""
    tables = tomllib.loads((files(__package__) / f"{name}.toml").read_text("utf-8"))
    shorter = tables.pop("quick", {})
    if quick:
        first = dict(list(tables["experiments"].items())[:1])
        tables |= shorter | {"ranges": {}, "experiments": first}
    return PaperCase(name, **tables)
