"""Run controllers on scenarios, score them, and report the results."""

from mem_bench.evaluation import Evaluation, evaluate

__all__ = ["Evaluation", "evaluate"]
