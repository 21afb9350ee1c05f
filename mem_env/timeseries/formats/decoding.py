"""From a path to bytes, and from bytes to text."""

import codecs
import gzip
import io
import os
import re
import stat
import warnings
import zlib
from pathlib import Path

from mem_env.errors import InputError, InputWarning, suggest
from mem_env.timeseries import size_limits
from mem_env.timeseries.raw_table import NoTableError

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def file_status(path: Path) -> os.stat_result:
    """The status of a regular file that is within the size limit."""
    try:
        status = path.stat()
    except FileNotFoundError:
        try:
            nearby = sorted(entry.name for entry in path.parent.iterdir())
        except OSError:
            nearby = []
        hint = suggest(path.name, nearby) if nearby else "Check the folder's name."
        raise InputError(f"{path}: no such file. {hint}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be opened ({error}).") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: is not a regular file.")
    size_limits.check_bytes(status.st_size, path)
    return status


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None


def gunzip(data: bytes, origin: str) -> bytes:
    """The content, unpacked if it is gzip."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
            while block := packed.read(1 << 22):
                unpacked.write(block)
                size_limits.check_bytes(unpacked.tell(), origin)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(
            f"{origin}: the archive is damaged ({error}). Download it again."
        ) from None
    return unpacked.getvalue()


def _legacy_text(data: bytes) -> str:
    """Windows-1252, or UTF-8 into which a few such bytes were pasted."""
    text = data.decode("utf-8", errors="surrogateescape")
    # Two or three legacy letters can happen to be valid UTF-8, but hardly a Western letter.
    if not re.search("[\xa0-\xff€]", text):
        return data.decode("cp1252", errors="replace")
    stray = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return text.translate(stray)


def decode(data: bytes, path: object, encoding: str | None = None) -> tuple[str, str]:
    """The text, with `\\n` line ends and no byte-order mark, and the encoding that was used."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            encoding = "cp1252"
            text = _legacy_text(data)
    except LookupError:
        raise InputError(f'{path}: encoding {encoding!r} is unknown. Try "cp1250".') from None
    except ValueError as error:
        raise InputError(f"{path}: is not {encoding} text ({error}). Save it as UTF-8.") from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        # Fixed-width exports pad their cells with NUL, but use no other control characters.
        if re.search("[\x01-\x08]", text):
            raise NoTableError(f"{path}: holds binary data, not text. Save it as UTF-8 text.")
        text = re.sub("\0+", " ", text)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, encoding or "utf-8"


def decode_text(data: bytes, path: object, encoding: str | None = None) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a mark; else Windows-1252, with a warning.

    Line ends become `\\n`. `path` names the file in messages.
    """
    text, used = decode(data, path, encoding)
    if used == "cp1252" and encoding is None:
        warnings.warn(
            f"{path}: is not UTF-8 and was read as Windows-1252. Save it as UTF-8.",
            InputWarning,
            stacklevel=2,
        )
    return text
