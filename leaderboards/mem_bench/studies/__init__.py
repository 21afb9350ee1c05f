"""The comparisons of five papers, run again on the shipped scenarios."""

import importlib
from collections.abc import Callable

from mem_bench.studies.findings import Study
from mem_env.errors import InputError, suggest

# Each is a module here with a function `run`.
STUDIES = ("district-heat", "grid30", "feeder", "campus", "community")


def check_name(name: str) -> None:
    if name not in STUDIES:
        raise InputError(f"There is no study {name!r}. {suggest(name, STUDIES)}")


def run_study(name: str, quick: bool = False, log: Callable[[str], None] | None = None) -> Study:
    """`quick` takes fewer cases and one short episode. `log` is told of each case as it starts."""
    check_name(name)
    module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
    study: Study = module.run(quick, log or (lambda _: None))
    if quick:
        study.notes.insert(0, "Quick mode: it shows that the study runs. Do not quote its figures.")
    return study
