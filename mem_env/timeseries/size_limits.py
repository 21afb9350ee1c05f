"""Sizes past which a file is refused. Ten years of one-minute data are 5.3 million rows."""

from mem_env.errors import InputError

MAX_BYTES = 1_000_000_000
MAX_ROWS = 12_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 150_000_000


def check_bytes(size: int, origin: object) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{origin}: holds more than the limit of {MAX_BYTES / 1e6:,.0f} MB. "
            "Keep only the columns and years that you need."
        )


def check_shape(rows: int, columns: int, origin: object) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{origin}: has {count:,} {what}, and the limit is {limit:,}. "
                "Keep only the columns and years that you need."
            )
