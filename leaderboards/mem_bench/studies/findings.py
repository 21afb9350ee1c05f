"""What a study finds: tables with their plots, and our figures beside the paper's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd


class Finding(NamedTuple):
    figure: str
    ours: float
    paper: float = math.nan
    """NaN where the paper gives no number."""


@dataclass
class Section:
    key: str
    """Names its CSV file."""
    title: str
    method: str
    table: pd.DataFrame
    findings: list[Finding] = field(default_factory=list)
    plots: list[dict[str, Any]] = field(default_factory=list)


@dataclass
class Study:
    name: str
    paper: str
    episodes: str
    sections: list[Section]
    notes: list[str]
    inputs: list[str] = field(default_factory=list)
    """Of a paper case: each with where it comes from."""
    is_quick: bool = False

    def __getitem__(self, key: str) -> pd.DataFrame:
        return {section.key: section.table for section in self.sections}[key]

    @property
    def comparison(self) -> pd.DataFrame:
        findings = [finding for section in self.sections for finding in section.findings]
        return pd.DataFrame(findings, columns=["Figure", "Ours", "Paper"]).set_index("Figure")


def table_of(heading: str, rows: Mapping[Any, Mapping[str, float]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name=heading), dtype=float)


def percent(part: float, whole: float) -> float:
    return 100 * float(part) / float(whole) if abs(whole) > 1e-9 else math.nan


def change(value: float, base: float) -> float:
    """In percent of the base."""
    return percent(value - base, abs(base))
