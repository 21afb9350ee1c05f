"""JSON: records, columns, pairs or values keyed by time, at any depth within the limit."""

import json
import re
from typing import Any

import numpy as np
import pyarrow as pa

from mem_env.errors import InputError
from mem_env.timeseries import size_limits
from mem_env.timeseries.formats.bare_lists import year_of_values
from mem_env.timeseries.raw_table import NoTableError, RawTable, unique_names
from mem_env.timeseries.times.session_logs import SESSION_NAME
from mem_env.timeseries.times.spelling import TIME_NAME, is_dated, steps_of_a_day

Record = dict[str, str]

_UNIX_TIME = re.compile(r"[1-3]\d{9}(\d{3})?(\.0*)?", re.ASCII)
_UNIX_NAME = re.compile(r"unix|epoch|^(x|dt|end|to|index)$|(_at|[a-z]At)$")


def is_json(text: str) -> bool:
    # A heading may begin with a bracket too, as in "[Time],[kW]".
    return re.match(r'\s*(\{|\[\s*([\[{"\]]|null|-?\d[\d.eE+-]*\s*[,\]]))', text[:1000]) is not None


def _parse(text: str, origin: str) -> Any:
    """One document, or a list of those that follow one another, as in JSON Lines."""
    size_limits.check_cells(text.count(","), origin)
    bare = re.sub(r'"(?:[^"\\]++|\\.)*+"?', "", text).encode(errors="replace")
    marks = np.frombuffer(re.sub(rb"[^\[\]{}]+", b"", bare), np.uint8)
    depth = np.cumsum(np.where(np.isin(marks, list(b"[{")), 1, -1)).max(initial=0)
    size_limits.check_nesting(int(depth), size_limits.MAX_JSON_NESTING, origin)
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    content = re.compile(r"\S")
    documents = []
    end = 0
    try:
        while start := content.search(text, end):
            document, end = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{origin}, line {error.lineno}, character {error.colno}: the JSON is damaged or cut "
            f"off ({error.msg}). Download it again."
        ) from None
    return documents[0] if len(documents) == 1 else documents


def _is_scalar(node: Any) -> bool:
    return not isinstance(node, list | dict)


def _text(node: Any) -> str:
    # An escape such as \ud800 is valid JSON, but no character.
    return "" if node is None else str(node).encode(errors="replace").decode()


def _is_time(cell: str) -> bool:
    return is_dated(cell) or _UNIX_TIME.fullmatch(cell) is not None


def _is_time_field(name: str, cell: str) -> bool:
    named = TIME_NAME.search(name) or _UNIX_NAME.search(name)
    return _is_time(cell) and bool(named or not cell.isdigit())


def _has_time(record: Record) -> bool:
    return any(_is_time_field(name, cell) for name, cell in record.items())


def _is_keyed_by_time(node: Any) -> bool:
    return isinstance(node, dict) and bool(node) and all(map(_is_time, node))


def _numbered(outer: Record, lists: list[Any], records: list[Record]) -> list[Record]:
    """With the period of each record, where plain lists hold the values of one date."""
    dates = [cell for name, cell in outer.items() if _is_time_field(name, cell)]
    is_day = bool(dates) and all(is_dated(date) and ":" not in date for date in dates)
    are_plain = all(isinstance(each, list) and all(map(_is_scalar, each)) for each in lists)
    if not (is_day and are_plain and 23 <= len(records) <= 100):
        return records
    steps = steps_of_a_day([str(i + 1) for i in range(len(records))])
    first = records[0]
    if steps is None or any(TIME_NAME.search(name) or ":" in first[name] for name in first):
        return records
    return [{steps.name: steps.labels[i]} | record for i, record in enumerate(records)]


class _Flattener:
    """Turns a document into records of text. `facts` are the fields outside any list."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.facts: Record = {}
        self.left_out: dict[str, None] = {}

    def records(self, node: Any, name: str, listed: bool, heads: Any = None) -> list[Record]:
        """`listed` says whether the node is within a list; `heads` may name a row's cells."""
        if _is_scalar(node):
            return [{name: _text(node)}]
        if _is_keyed_by_time(node):
            parts = [
                self._joined({"time": k}, _numbered({"time": k}, [v], self.records(v, name, True)))
                for k, v in node.items()
            ]
        elif isinstance(node, dict):
            return self._of_object(node, listed)
        elif node and all(isinstance(row, list) and all(map(_is_scalar, row)) for row in node):
            parts = [self._of_rows(node, heads)]
        else:
            parts = [self.records(item, name, True) for item in node]
        size_limits.check_shape(sum(map(len, parts)), 1, self.origin)
        return [record for part in parts for record in part]

    def _of_rows(self, rows: list[list[Any]], heads: Any) -> list[Record]:
        width = max(map(len, rows))
        if isinstance(heads, list) and len(heads) == width:
            names = [_text(head.get("name") if isinstance(head, dict) else head) for head in heads]
        elif rows[0] and TIME_NAME.search(_text(rows[0][0])):
            names = [_text(cell) for cell in rows[0]]
            rows = rows[1:]
        else:
            names = ["time", "value"] if width == 2 else ["time", *[""] * (width - 1)]
        names = unique_names(names)
        return [dict(zip(names, map(_text, row), strict=False)) for row in rows]

    def _joined(self, outer: Record, inner: list[Record]) -> list[Record]:
        """Each inner record with the fields of the object around it."""
        if inner and _has_time(inner[0]):
            # Such times are those of the whole list.
            outer = {name: cell for name, cell in outer.items() if not _is_time_field(name, cell)}
        if inner:
            size_limits.check_shape(len(inner), len(outer) + len(inner[0]), self.origin)
            outer = {f"outer {k}" if k in inner[0] else k: cell for k, cell in outer.items()}
        return [outer | record for record in inner]

    def _of_object(self, node: dict[str, Any], listed: bool) -> list[Record]:
        fields: Record = {}
        nested: dict[str, Any] = {}
        _split(node, "", fields, nested)
        if not nested or (listed and _has_time(fields) and any(map(SESSION_NAME.search, fields))):
            return [fields]
        inner = self._largest(self._tables(nested))
        if listed or not inner or not _has_time(inner[0]):
            return self._joined(fields, _numbered(fields, list(nested.values()), inner)) or [fields]
        self.facts = fields
        return inner

    def _tables(self, nested: dict[str, Any]) -> dict[str, list[Record]]:
        """The tables among an object's lists. Lists of one length, side by side, are columns."""
        tables: dict[str, list[Record]] = {}
        columns: dict[tuple[str, int], dict[str, list[Any]]] = {}
        by_time: dict[str, dict[str, Record]] = {}
        for path, node in nested.items():
            parent, _, name = path.rpartition(".")
            if isinstance(node, dict) and all(map(_is_scalar, node.values())):
                for time, cell in node.items():
                    record = by_time.setdefault(parent, {}).setdefault(time, {"time": time})
                    record[name] = _text(cell)
            elif isinstance(node, list) and all(map(_is_scalar, node)):
                columns.setdefault((parent, len(node)), {})[name] = node
            elif named := _named_columns(node):
                for label, cells in named.items():
                    columns.setdefault((parent, len(cells)), {})[label] = cells
            else:
                heads = nested.get(path.removesuffix(name) + "columns")
                tables[path] = self.records(node, "value", True, heads)
                index = nested.get(path.removesuffix(name) + "index")
                if heads and isinstance(index, list) and len(index) == len(tables[path]):
                    for time, record in zip(index, tables[path], strict=True):
                        record["index"] = _text(time)
                    columns.pop((parent, len(index)), None)
        for (parent, _), group in columns.items():
            rows = zip(*group.values(), strict=True)
            records = [dict(zip(group, map(_text, row), strict=True)) for row in rows]
            tables[parent if parent and parent not in tables else ", ".join(group)] = records
        return tables | {parent: list(rows.values()) for parent, rows in by_time.items()}

    def _largest(self, tables: dict[str, list[Record]]) -> list[Record]:
        """The longest table with times, joined by those that have the same fields."""
        tables = {path: records for path, records in tables.items() if records}
        timed = {path: records for path, records in tables.items() if _has_time(records[0])}
        best = max((timed or tables).values(), key=len, default=[])
        alike = [path for path in timed if timed[path][0].keys() == best[0].keys()]
        self.left_out |= {path: None for path in timed if path not in alike and timed[path][1:]}
        if len(alike) < 2:
            return best
        return [record | {"list": path} for path in alike for record in timed[path]]


def _split(node: dict[str, Any], prefix: str, fields: Record, nested: dict[str, Any]) -> None:
    """Sort an object's content into single values and lists, under names such as "price.net"."""
    for key, value in node.items():
        name = prefix + _text(key)
        if _is_scalar(value):
            fields[name] = _text(value)
        elif isinstance(value, dict) and not _is_keyed_by_time(value):
            _split(value, f"{name}.", fields, nested)
        elif value:
            nested[name] = value


def _named_columns(node: Any) -> dict[str, list[Any]]:
    """The columns in [{"name": "Solar", "data": [1, 2]}, ...], or none."""
    found = {}
    for item in node if isinstance(node, list) else ():
        if not (isinstance(item, dict) and isinstance(item.get("name"), str)):
            return {}
        lists = [value for value in item.values() if isinstance(value, list)]
        if len(lists) != 1 or not all(map(_is_scalar, lists[0])) or item["name"] in found:
            return {}
        if any(isinstance(value, str) and _is_time(value) for value in item.values()):
            return {}
        found[_text(item["name"])] = lists[0]
    return found


def _column(name: str, cells: list[str]) -> pa.Array:
    is_time = _is_time_field(name, cells[0]) and not is_dated(cells[0])
    if is_time and all(map(_UNIX_TIME.fullmatch, cells)):
        numbers = np.array(cells, float)
        milliseconds = np.where(numbers < 1e11, numbers * 1000, numbers).astype(np.int64)
        return pa.array(milliseconds, pa.timestamp("ms", "UTC"))
    return pa.array(cells, pa.string())


def _unit_of(name: str, facts: Record) -> str:
    """From fields such as "units.load", "load.unit" or "load_unit"."""
    own = re.escape(name)
    pattern = re.compile(rf"units?\.{own}$|(^|\.){own}[._]?units?$", re.IGNORECASE)
    return next((cell for key, cell in facts.items() if pattern.search(key)), "")


def read_json(text: str, origin: str) -> RawTable:
    flattener = _Flattener(origin)
    records = flattener.records(_parse(text, origin), "value", listed=False)
    names = list(dict.fromkeys(name for record in records for name in record))
    size_limits.check_shape(len(records), len(names), origin)
    if len(names) == 1 and len(records) > 1:
        rows = [[record.get(names[0], "")] for record in records]
        if table := year_of_values([names, *rows], origin, None):
            return table
    if not any(map(_has_time, records[:12])) and not any(map(TIME_NAME.search, names)):
        raise NoTableError(
            f"{origin}: found no records with a time in the JSON. It needs some such as "
            '[{"time": "2024-01-31T13:00Z", "load": 1.5}, ...].'
        )
    facts = flattener.facts
    notes = []
    if flattener.left_out:
        others = ", ".join(map(repr, list(flattener.left_out)[:10]))
        notes.append(f"{origin}: its longest list of records was read, and {others} left out.")
    return RawTable(
        origin,
        unique_names(names),
        [_column(name, [record.get(name, "") for record in records]) for name in names],
        1 + np.arange(len(records)),
        [_unit_of(name, facts) for name in names],
        remarks=([key.rpartition(".")[2] for key in facts], list(facts.values())),
        notes=tuple(notes),
    )
