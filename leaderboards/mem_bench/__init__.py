"""Run controllers on scenarios, score them, report the results, and answer a site's owner."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mem_bench.answers.export import export
    from mem_bench.answers.fitting.fit import fit
    from mem_bench.answers.planning.plan import plan
    from mem_bench.answers.saving.savings import savings
    from mem_bench.answers.site_copy import new
    from mem_bench.answers.sizing.size import size
    from mem_bench.execution.evaluation import Evaluation, evaluate

__all__ = ["Evaluation", "evaluate", "export", "fit", "new", "plan", "savings", "size"]
_MODULES = {
    "Evaluation": "execution.evaluation",
    "evaluate": "execution.evaluation",
    "export": "answers.export",
    "fit": "answers.fitting.fit",
    "new": "answers.site_copy",
    "plan": "answers.planning.plan",
    "savings": "answers.saving.savings",
    "size": "answers.sizing.size",
}


def __getattr__(name: str) -> Any:
    """Imported on use, so that the command line starts before the heavy libraries load."""
    if name not in __all__:
        raise AttributeError(f"module 'mem_bench' has no attribute {name!r}")
    return getattr(importlib.import_module(f"mem_bench.{_MODULES[name]}"), name)
