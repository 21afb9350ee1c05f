"""Paths as a result folder may hold them: it is passed on, and must not show the user's disk."""

import os
import re
import sys
from pathlib import Path

_ABSOLUTE = re.compile(r"""(?<![\w.:/\\~…-])(?:[A-Za-z]:)?(?:[/\\][^\s/\\"':]+)+(?=[/\\]\S)""")


def user_cache() -> Path:
    usual = {"darwin": "~/Library/Caches", "win32": "~/AppData/Local"}.get(sys.platform, "~/.cache")
    return Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or usual)) / "mem-env"


def relative_path(path: Path, start: Path) -> str | None:
    """The way from `start` to `path`, unless it leads through the root and so spells all of it."""
    if path.anchor != start.anchor or os.path.commonpath([path, start]) == path.anchor:
        return None
    return Path(os.path.relpath(path, start)).as_posix()


def without_folders(text: str) -> str:
    """A message or traceback in which each absolute path is cut down to its last name."""
    # These may hold spaces, which the pattern stops at.
    for folder in (Path.cwd(), Path.home()):
        if len(folder.parts) > 1:
            text = text.replace(f"{folder}{os.sep}", f"…{os.sep}")
    return _ABSOLUTE.sub("…", text)
