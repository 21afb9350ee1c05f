"""The comparisons of five papers, run again on their own cases and over the year."""

import importlib
from collections.abc import Callable

from mem_bench.studies.findings import Study
from mem_env.errors import InputError, suggest

# Each is a module here with a function `run`, and one in `paper_cases` with `measure`.
STUDIES = ("district-heat", "grid30", "feeder", "campus", "community")


def check_name(name: str) -> None:
    if name not in STUDIES:
        raise InputError(f"There is no study {name!r}. {suggest(name, STUDIES)}")


def run_study(name: str, quick: bool = False, log: Callable[[str], None] | None = None) -> Study:
    """The all-year study.

    `quick` takes fewer cases and one short episode. `log` is told of each case as it starts.
    """
    check_name(name)
    module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
    return _marked(module.run(quick, log or (lambda _: None)), quick)


def run_paper_case(
    name: str, quick: bool = False, log: Callable[[str], None] | None = None
) -> Study:
    """The same on the paper's own days and parameters, with its ranges and experiments."""
    from mem_bench.studies.paper_cases.inputs import load_case
    from mem_bench.studies.paper_cases.running import run_case

    check_name(name)
    module = importlib.import_module(f"{__name__}.paper_cases.{name.replace('-', '_')}")
    study = run_case(load_case(name, quick), module.measure, module.METHOD, log or (lambda _: None))
    return _marked(study, quick)


def _marked(study: Study, quick: bool) -> Study:
    study.is_quick = quick
    if quick:
        study.notes.insert(0, "Quick mode: it shows that the study runs. Do not quote its figures.")
    return study
