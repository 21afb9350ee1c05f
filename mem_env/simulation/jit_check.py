"""The kernel's SIMD lanes exist only as machine code, so it cannot run as plain Python."""

import numba

from mem_env.errors import InputError


def require_jit() -> None:
    """Refuse to start with numba's compiler switched off."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but mem-env's simulator runs only when compiled. "
            "Unset it, or set it to 0."
        )
