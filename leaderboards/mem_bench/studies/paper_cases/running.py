"""Runs a paper case, then each of its ranges and experiments, and tabulates them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from mem_bench.studies import plots
from mem_bench.studies.findings import Finding, Section, Study, table_of
from mem_bench.studies.paper_cases.inputs import Changes, PaperCase
from mem_bench.studies.trials import Log, Runs, Trials

MAIN = "Paper case"
OTHER_CHOICE = "Range: "


@dataclass(frozen=True)
class Setting:
    """The paper case as it stands, or with one range or experiment applied."""

    case: PaperCase
    label: str
    changes: Changes
    trials: Trials

    @property
    def is_main(self) -> bool:
        return self.label == MAIN

    @property
    def is_experiment(self) -> bool:
        return self.label in self.case.experiments

    def play(self, name: str, controller: Any, changes: Changes | None = None) -> Runs:
        """Without `changes`, it takes those that `[compared]` has under this `name`, if any."""
        further = self.case.compared.get(name, {}) if changes is None else changes
        overrides = self.case.overrides(self.changes, further)
        return self.trials.play(f"{self.label}, {name}", controller, overrides)


Measure: TypeAlias = Callable[[Setting], dict[str, float]]


def run_case(case: PaperCase, measure: Measure, method: str, log: Log) -> Study:
    """`measure` gives a row of the table, with a column for each of the case's figures."""
    trials = Trials(case.name, len(case.days), f"{case.length_h}h", log)
    ranges = {OTHER_CHOICE + label: changes for label, changes in case.ranges.items()}
    settings: dict[str, Changes] = {MAIN: {}, **ranges, **case.experiments}
    rows = {label: measure(Setting(case, label, each, trials)) for label, each in settings.items()}
    table = table_of("Setting", rows)
    papers = {name: figure["paper"] for name, figure in case.figures.items()}
    findings = [Finding(name, rows[MAIN][name], paper) for name, paper in papers.items()]
    shown = pd.concat([pd.DataFrame(papers, ["Paper"]), table[list(papers)]])
    bars = [plots.labelled_bars(name, shown[name].dropna()) for name in papers]
    section = Section("experiments", "Ranges and experiments", method, table, findings, bars)
    episodes = f"Episodes of {case.length_h} h, starting on {', '.join(map(str, case.days))}."
    inputs = [f"From the paper. {label}." for label in case.stated]
    inputs += [f"Ours. {label}." for label in case.ours]
    return Study(f"{case.name}-paper", case.paper, episodes, [section], trials.notes, inputs)
