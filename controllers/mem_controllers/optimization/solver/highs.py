"""HiGHS, with every status that it returns read."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np

from mem_controllers.optimization.solver.arrays import LinearProgram


class SolveError(RuntimeError):
    """A solve gave no plan. The message says why, in plain words."""


def checked(status: Any, what: str) -> None:
    """A warning passes: HiGHS gives one for a tiny coefficient, or a limit that was reached."""
    if status == highspy.HighsStatus.kError:
        raise SolveError(f"HiGHS refused {what}")


@contextmanager
def own_thread_pool() -> Iterator[None]:
    """HiGHS keeps one pool for each calling thread, and refuses to run with another thread count
    than that pool's. Dropping it before and after keeps our solves and the user's apart."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def set_options(highs: Any, **options: Any) -> None:
    for name, value in options.items():
        checked(highs.setOptionValue(name, value), f"the option {name} = {value!r}")


def new_highs(**options: Any) -> Any:
    """One thread, so that a solve repeats exactly."""
    highs = highspy.Highs()
    set_options(highs, output_flag=False, threads=1, **options)
    return highs


def status_text(highs: Any) -> str:
    return f"HiGHS ended with the status {highs.modelStatusToString(highs.getModelStatus())!r}"


def cost_scale(program: LinearProgram) -> float:
    """Costs are scaled so that the typical one is 1, which the solver's tolerances assume."""
    sizes = abs(program.cost[program.cost != 0])
    return float(np.median(sizes)) if len(sizes) else 1.0


def pass_model(highs: Any, program: LinearProgram, scale: float, integers: Any = ()) -> None:
    matrix = program.matrix
    kinds = np.zeros(len(program.cost), np.int32)
    kinds[list(integers)] = 1
    status = highs.passModel(
        *matrix.shape[::-1],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset / scale,
        program.cost / scale,
        program.low,
        program.high,
        program.row_low,
        program.row_high,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        kinds,
    )
    checked(status, "the model, which may hold a number that is huge or not finite")
