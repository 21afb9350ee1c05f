"""How the kernel sees memory.

All that changes in an environment is one float64 row. A device owns a run of slots in it and
reads them as a named record. Parameters are arrays of records that hold slot numbers.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

Row: TypeAlias = NDArray[np.float64]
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
    return numba.njit(**JIT_OPTIONS | {"forceinline": True, "no_cpython_wrapper": True})(function)


def parameters(numbers: str = "", indices: str = "", flags: str = "", signals: str = "") -> Any:
    """A record type from field names separated by spaces."""
    kinds = ((numbers, np.float64), (signals, SIGNAL), (indices, np.uint32), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


class State:
    """A run of named slots. In compiled code, `state.at(row, slot)` gives it as a record."""

    def __init__(self, fields: str) -> None:
        self.fields = tuple(fields.split())
        record = numba.from_dtype(np.dtype([(name, np.float64) for name in self.fields], True))

        def typed(context: Any, row: Any, slot: Any) -> Any:
            def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
                data = context.make_array(signature.args[0])(context, builder, args[0]).data
                offset = context.cast(builder, args[1], signature.args[1], numba.intp)
                return builder.bitcast(builder.gep(data, [offset]), context.get_value_type(record))

            return record(row, slot), emit

        self.at: Any = intrinsic(typed)

    def offset(self, field: str) -> int:
        return self.fields.index(field)


@inlined
def value(signal: Record, row: Row) -> float:
    return signal.scale * row[signal.slot]


@inlined
def clip(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


@inlined
def project(x: float, low: float, high: float, span: float) -> float:
    """Clip a set-point. Within rounding of a limit, it counts as on that limit."""
    if x <= low + ROUNDING * span:
        return low
    return high if x >= high - ROUNDING * span else x
