"""How the kernel sees memory.

All that changes in an environment is one row of slots. A device owns a run of them and reads them
by name. Parameters, which all environments share, are arrays of records that hold slot numbers.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from mem_env.core.lanes import Lanes, Row, fields_at, where

Tables: TypeAlias = NDArray[np.float64]
Record: TypeAlias = Any
Records: TypeAlias = Any
Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counting (`_nrt`) nothing can allocate, and passing an array costs nothing.
JIT_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

# A float32 action resolves about 1e-7 of its range.
ROUNDING = 4e-7
# Rounding adds up over the devices of a node and the steps of a plan.
TOLERANCE = 1e-5

ZERO_SLOT, ONE_SLOT, FIRST_FREE_SLOT = 0, 1, 2
SIGNAL = np.dtype([("slot", np.uint64), ("scale", np.float64)])


def inlined(function: Function) -> Function:
    """Compile a part of the kernel. It can be called from compiled code only."""
    options: Any = JIT_OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    return compiled


def shared(function: Function) -> Function:
    """As `inlined`, but built once for all its callers, which shortens compilation."""
    options: Any = JIT_OPTIONS | {"no_cpython_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    return compiled


def parameters(numbers: str = "", indices: str = "", flags: str = "", signals: str = "") -> Any:
    """A record type from field names separated by spaces."""
    kinds = ((numbers, np.float64), (signals, SIGNAL), (indices, np.uint32), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


class State:
    """A run of named slots. In compiled code, `state.at(row, slot)` gives it as a record."""

    def __init__(self, fields: str) -> None:
        self.fields = tuple(fields.split())
        self.at = fields_at(self.fields)

    def offset(self, field: str) -> int:
        return self.fields.index(field)


@inlined
def value(signal: Record, row: Row) -> Lanes:
    return signal.scale * row[signal.slot]


@inlined
def clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return min(max(x, low), high)


@inlined
def project(x: Lanes, low: Lanes, high: Lanes, span: Lanes) -> Lanes:
    """Clip a set-point. Within rounding of a limit, it counts as on that limit."""
    return where(x <= low + ROUNDING * span, low, where(x >= high - ROUNDING * span, high, x))
