"""The cells of a file, whatever its format, before any is taken for a time or a number."""

import re
import unicodedata
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mem_env.errors import InputError, suggest


class NoTableError(InputError):
    """A file holds no table of times at all, unlike one that holds a faulty table."""


def plain(name: str) -> str:
    """A name without regard to letter case, spaces, hyphens and invisible characters."""
    name = re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name)).casefold()
    return re.sub(r"(?<=.)-(?=\D)", "", name)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def distinct(cells: pa.Array) -> tuple[list[str], np.ndarray]:
    """The different texts, and each cell's place among them."""
    encoded = cells.fill_null("").dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def unique_names(names: list[str]) -> list[str]:
    """Every column gets a name of its own: "column 3" if it has none, "Load #2" if it shares it."""
    names = [" ".join(name.split()) or f"column {i}" for i, name in enumerate(names, 1)]
    total = Counter(names)
    seen = Counter[str]()
    for i, name in enumerate(names):
        seen[name] += 1
        if total[name] > 1:
            names[i] = f"{name} #{seen[name]}"
    return names


def _as_text(cells: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(cells.type) and cells.type.tz:
        # Arrow would look the zone up in a database that Windows lacks.
        naive = cells.cast(pa.timestamp(cells.type.unit)).cast(pa.string())
        return pc.binary_join_element_wise(naive, "Z", "").fill_null("")
    return cells.cast(pa.string()).fill_null("")


@dataclass(frozen=True)
class FileSection:
    """A block or a day's sheet, whose own titles may state another unit than those before."""

    first_line: int
    titles: tuple[list[str], ...]
    subheads: dict[str, str] = field(default_factory=dict)  # by the column's name


@dataclass(frozen=True, eq=False)
class RawTable:
    origin: str
    names: list[str]
    columns: list[pa.Array]  # text, numbers or time stamps
    lines: np.ndarray  # of each row, for messages
    subheads: list[str]  # each column's cells between its name and its data, mostly a unit
    remarks: tuple[list[str], ...] = ()  # the rows above and below the table
    separator: str | None = None  # None unless the table was text
    typical: bool = False
    notes: tuple[str, ...] = ()
    time_column: int | None = None  # where the format fixes it
    zone: str | None = None  # where the format fixes it
    # Where names were put together from several rows: each column's name in the main row.
    aliases: dict[str, int] = field(default_factory=dict)
    sections: tuple[FileSection, ...] = ()  # in the order of their lines

    def __len__(self) -> int:
        return len(self.lines)

    def text(self, column: int, rows: int | None = None) -> pa.Array:
        """A column, or its first rows, as trimmed text."""
        return pc.utf8_trim(
            _as_text(self.columns[column].slice(0, rows)), " \t\n\xa0\u202f\u200b\ufeff\"'"
        )

    def take(self, rows: np.ndarray) -> "RawTable":
        columns = [cells.take(rows) for cells in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def written_name(self, column: int) -> str:
        """The column's cell in the main row of the heading."""
        name = next((name for name, i in self.aliases.items() if i == column), self.names[column])
        return re.sub(r" #\d+$|^column \d+$", "", name)

    def facts(self, key: str) -> list[str]:
        """What the remarks give after or below a cell whose plain form matches `key`."""
        found = []
        for row, below in zip(self.remarks, [*self.remarks[1:], []], strict=False):
            for i, cell in enumerate(row):
                name, *value = re.split("[:=]", cell.lstrip("# "), maxsplit=1)
                if re.fullmatch(key, plain(name)):
                    found += [*value, *row[i + 1 : i + 2], *below[i : i + 1]]
        return [text.strip() for text in found if text.strip()]

    def place(self, row: int) -> str:
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"

    def refuse(self, row: int, column: int, cause: str) -> InputError:
        cell = _as_text(self.columns[column].slice(row, 1))[0].as_py()
        return InputError(
            f"{self.origin}, {self.place(row)}, column {self.names[column]!r}: "
            f"{cell[:60]!r} {cause}"
        )

    def find(self, name: str, notes: tuple[str, ...] = ()) -> int:
        """The column of this name; letter case, spaces and a trailing unit may differ."""
        if name in self.names:
            return self.names.index(name)
        wanted = plain(name)
        whole = [plain(known) for known in self.names]
        found = [i for i, known in enumerate(whole) if known == wanted] or [
            i
            for i, known in enumerate(whole)
            if known.startswith(wanted) and known[len(wanted) :][:1] in ("[", "(", "#")
        ]
        if len(found) != 1 and self.aliases:
            with suppress(InputError):
                return replace(self, names=list(self.aliases), aliases={}).find(name)
        # A field of nested JSON is also known by its last part.
        found = found or [i for i, known in enumerate(whole) if known.endswith(f".{wanted}")]
        if len(found) == 1:
            return found[0]
        if found:
            listed = ", ".join(repr(self.names[i]) for i in found[:20])
            raise InputError(f"{self.origin}: several columns are {name!r}. Choose from {listed}.")
        # A wrong code page or sheet is the likeliest cause, and the notes name both.
        hints = " ".join([suggest(name, self.names), *(notes or self.notes)])
        raise InputError(f"{self.origin}: has no column {name!r}. {hints}")
