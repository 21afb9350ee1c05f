"""A result folder: `run.json`, and `episodes/SCENARIO/CONTROLLER/N.json` with `N.npz`."""

import hashlib
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from mem_bench.results.manifest import FORMAT, Manifest
from mem_bench.results.migration import from_format_1
from mem_bench.results.records import EpisodeRecord, read_model, write_model
from mem_env import InputError

MANIFEST = "run.json"
TABLE = "results.csv"
REPORT = "report.html"
EPISODES = "episodes"


def _file_name(name: str) -> str:
    """Safe on any file system, and different for different names."""
    if re.fullmatch(r"[a-z0-9][a-z0-9+_-]{0,59}", name):
        return name
    readable = re.sub(r"[^A-Za-z0-9+=_-]+", "_", name)[:50]
    return f"{readable}~{hashlib.sha256(name.encode()).hexdigest()[:8]}"


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path.expanduser()

    def read_manifest(self) -> Manifest:
        path = self.path / MANIFEST
        if not path.is_file():
            inside = sorted(self.path.glob(f"*/{MANIFEST}"))
            advice = f" Did you mean {str(inside[0].parent)!r}?" if inside else ""
            raise InputError(f"{self.path}: is not a result folder: it has no {MANIFEST}.{advice}")
        version = FORMAT
        migrated = None
        # What is wrong with a damaged file is said when it is validated.
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            content = json.loads(path.read_bytes())
            version = content["format"]
            if version == 1:
                migrated = json.dumps(from_format_1(content, self._archives))
        if version not in (1, FORMAT):
            raise InputError(f"{path}: has format {version}, but this mem-env reads 1 to {FORMAT}.")
        return read_model(path, Manifest, migrated)

    def _archives(self, scenario: str) -> list[Path]:
        return sorted(self._place(scenario).glob("*/*.npz"))

    def write_manifest(self, manifest: Manifest) -> None:
        write_model(self.path / MANIFEST, manifest)

    @contextmanager
    def claimed(self) -> Iterator[Manifest]:
        """Keep other runs out, and give what the folder holds so far."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: is a file. Name a folder for the results.")
        is_new = not (self.path / MANIFEST).exists()
        for name in (TABLE, REPORT, EPISODES):
            if is_new and (self.path / name).exists():
                cause = f"holds {name} but no {MANIFEST}, so it is not from mem-bench run"
                raise InputError(f"{self.path}: {cause}. Choose another folder.")
        self.path.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.path / ".lock")
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(f"{self.path}: another run is writing to this folder.") from None
        try:
            yield Manifest(format=FORMAT, scenarios={}) if is_new else self.read_manifest()
        finally:
            lock.release()
            with suppress(OSError):
                Path(lock.lock_file).unlink()

    def _place(self, *names: str) -> Path:
        return self.path.joinpath(EPISODES, *map(_file_name, names))

    def episode_path(self, scenario: str, controller: str, number: int) -> Path:
        return self._place(scenario, controller) / f"{number}.json"

    def read_record(self, scenario: str, controller: str, number: int) -> EpisodeRecord | None:
        path = self.episode_path(scenario, controller, number)
        return read_model(path, EpisodeRecord) if path.is_file() else None

    def discard(self, *names: str) -> None:
        """Remove the episodes of a scenario, or of one controller on it."""
        if (place := self._place(*names)).exists():
            shutil.rmtree(place)
