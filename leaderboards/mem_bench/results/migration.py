"""Reading the `run.json` of earlier formats as the present one. No file is changed."""

import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np


def from_format_1(manifest: Any, archives_of: Callable[[str], Iterable[Path]]) -> Any:
    """Format 1 knew only version 0, and let every controller bid where there was a market.

    `archives_of` gives the files that hold the actions of a scenario.
    """
    scenarios = {
        name: entry | {"version": 0, "track": _track(archives_of(name))}
        for name, entry in manifest["scenarios"].items()
    }
    return manifest | {"format": 2, "scenarios": scenarios}


def _track(archives: Iterable[Path]) -> str:
    """Stored actions have room for bids if, and only if, there was a market."""
    for path in archives:
        # A damaged archive is for `verify` to report.
        damage = suppress(OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile)
        with damage, path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return "market" if archive["bids"].shape[1] else "operation"
    return "market"
