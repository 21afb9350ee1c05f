"""The kernel exists only as compiled code."""

import numba

from mem_env.errors import InputError


def require_jit() -> None:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but mem-env's simulator works on vector registers and "
            "cannot run uncompiled. Unset the variable, or set it to 0."
        )
