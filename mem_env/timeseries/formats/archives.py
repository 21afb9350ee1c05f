"""The files that a list, a pattern, a folder or a zip archive stands for."""

import glob
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePath

from mem_env.errors import InputError
from mem_env.timeseries import size_limits
from mem_env.timeseries.formats.decoding import gunzip

# What systems and publishers put beside the data.
_ASIDE = re.compile(
    r"^(\.|~\$|__MACOSX|readme|licen[sc]e|metadat|thumbs\.db|desktop\.ini)"
    r"|\.(pdf|html?|md|docx?|png|jpe?g|toml|py|schema\.json)$",
    re.IGNORECASE,
)


def _is_aside(name: PurePath) -> bool:
    return any(_ASIDE.search(part) for part in name.parts)


def find_files(path: Path) -> list[Path]:
    """The files in a folder and its subfolders, those that match a pattern, or else `path`."""
    if os.path.isdir(path):
        inside = (each for each in path.rglob("*") if not _is_aside(each.relative_to(path)))
        found = sorted(filter(os.path.isfile, inside))
        if not found:
            raise InputError(f"{path}: is a folder without data files.")
    elif os.path.exists(path) or not re.search(r"[*?[]", str(path)) or "\0" in str(path):
        return [path]
    else:
        # The folders that exist are meant as they are, even with brackets in their names.
        root = next(filter(os.path.isdir, path.parents), Path())
        names = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)
        found = sorted(root / name for name in names if os.path.isfile(root / name))
        found = [each for each in found if not each.name.startswith("~$")]
        if not found:
            raise InputError(f"{path}: no such file, and none matches it as a pattern.")
    size_limits.check_files(len(found), path)
    return found


def _open_archive(data: bytes) -> zipfile.ZipFile | None:
    """None for anything else, and for workbooks, which are zip files too."""
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return None  # reported by the reader of workbooks
    return None if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()) else archive


class Unpacker:
    """Unpacks the files of one series, which share the limits on size."""

    def __init__(self) -> None:
        self._bytes = 0
        self._files = 0

    def contents(self, data: bytes, origin: str, depth: int = 0) -> Iterator[tuple[str, bytes]]:
        """The name and content of each file in an archive, or of the file itself."""
        data = gunzip(data, origin)
        self._bytes += len(data)
        self._files += 1
        size_limits.check_bytes(self._bytes, origin)
        size_limits.check_files(self._files, origin)
        archive = _open_archive(data)
        if archive is None:
            yield origin, data
            return
        size_limits.check_nesting(depth + 1, size_limits.MAX_ARCHIVE_NESTING, origin)
        entries = [
            entry
            for entry in sorted(archive.infolist(), key=lambda entry: entry.filename)
            if entry.filename and not (entry.is_dir() or _is_aside(PurePath(entry.filename)))
        ]
        if not entries:
            raise InputError(f"{origin}: is an archive without data files.")
        size_limits.check_files(self._files + len(entries), origin)
        size_limits.check_bytes(self._bytes + sum(entry.file_size for entry in entries), origin)
        for entry in entries:
            name = f"{origin}/{entry.filename}"
            yield from self.contents(_extracted(archive, entry, name), name, depth + 1)


def _extracted(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, name: str) -> bytes:
    if entry.flag_bits & 1:
        raise InputError(f"{name}: is locked with a password. Unpack the archive.")
    # Python unpacks the other methods in one go, whatever size the entry states.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name}: is packed with an unusual method. Unpack the archive.")
    try:
        with archive.open(entry) as file:
            return file.read(entry.file_size + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{name}: the archive is damaged ({error}). Download it again.") from None
