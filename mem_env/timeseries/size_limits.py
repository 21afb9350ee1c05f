"""Sizes past which a file is refused. Ten years of one-minute data are 5.3 million rows."""

from mem_env.errors import InputError

MAX_BYTES = 1_000_000_000
MAX_ROWS = 12_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 150_000_000
MAX_FILES = 10_000
MAX_ARCHIVE_NESTING = 3
MAX_JSON_NESTING = 32


def check_bytes(size: int, origin: object) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{origin}: holds more than the limit of {MAX_BYTES / 1e6:,.0f} MB. "
            "Keep only the columns and years that you need."
        )


def check_files(count: int, origin: object) -> None:
    if count > MAX_FILES:
        raise InputError(
            f"{origin}: makes more than the limit of {MAX_FILES:,} files for one series. "
            "Name only those that you need."
        )


def check_nesting(depth: int, limit: int, origin: object) -> None:
    if depth > limit:
        raise InputError(
            f"{origin}: is nested deeper than the limit of {limit} levels. Take the data out of it."
        )


def check_cells(count: int, origin: object) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"{origin}: has more than the limit of {MAX_CELLS:,} cells. "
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
