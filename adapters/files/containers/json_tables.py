"""The tables in a JSON document: records, rows or columns, at any usual depth."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

import numpy as np

from adapters.errors import AdapterError
from adapters.files import limits
from adapters.files.containers.sheet import Sheet, refuse_large, typed_cells
from adapters.files.containers.text import parse_json
from adapters.files.parsers.times import is_dated
from adapters.files.parsers.words import says

_DEPTH = 6
Rows = list[list[Any]]


def read_json_tables(text: str, name: str) -> dict[str, Sheet]:
    """The document's tables as sheets, by the key under which each lies."""
    limits.refuse_above(limits.CELLS, text.count("\n"), "lines", name)
    lines = text.strip().split("\n")
    one_per_line = len(lines) > 1 and all(line.rstrip().endswith("}") for line in lines[:2])
    if one_per_line and lines[0].count("{") == lines[0].count("}"):
        limits.refuse_above(limits.ROWS, len(lines), "records", name)
        document = [
            parse_json(line, f"{name}, record {n}") for n, line in enumerate(lines, 1) if line.strip()
        ]
    else:
        document = parse_json(text, name)
    sheets: dict[str, Sheet] = {}
    for path, rows, titles in _find_tables(document, (), (), name):
        limits.refuse_above(limits.JSON_TABLES, len(sheets) + 1, "tables", name)
        cells, native = typed_cells(rows, name)
        key = ".".join(path)
        form = f"JSON, under {key!r}" if key else "JSON"
        sheets[key] = Sheet(name, cells, np.arange(len(rows)), "record", None, native, titles, True, form)
    return sheets


def _find_tables(
    node: Any, path: tuple[str, ...], titles: tuple[str, ...], name: str
) -> Iterator[tuple[tuple[str, ...], Rows, tuple[str, ...]]]:
    """The path, rows and titles of each table under this node."""
    if len(path) > _DEPTH or not node or not isinstance(node, list | dict):
        return
    if isinstance(node, list):
        if all(isinstance(entry, dict) for entry in node):
            inner = _inner_tables(node, path, name)
            for place, records in inner.items() or [(path, node)]:
                yield place, _rows_from_records(records, name), titles
        elif all(isinstance(entry, list) for entry in node):
            yield path, node, titles
        return
    if _keyed_by_time(node):
        records = [{"time": key, **(v if isinstance(v, dict) else {"value": v})} for key, v in node.items()]
        yield path, _rows_from_records(records, name), titles
        return
    said = (f"{key}: {value[:1000]}" for key, value in _flatten(node).items() if isinstance(value, str))
    titles = (*titles, *islice(said, limits.TITLES - len(titles)))
    if rows := _rows_from_columns(node, name):
        yield path, rows, titles
    else:
        for key, child in node.items():
            yield from _find_tables(child, (*path, key), titles, name)


def _inner_tables(
    entries: list[dict[str, Any]], path: tuple[str, ...], name: str
) -> dict[tuple[str, ...], list[dict[str, Any]]]:
    """The records that lie inside the entries, such as each area's prices, with what their entry says."""
    found: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    if not any(isinstance(value, list | dict) for entry in entries[:50] for value in entry.values()):
        return found
    for entry in entries:
        outer = _flatten(entry)
        for place, rows, _ in _find_tables(entry, path, (), name):
            if not all(isinstance(cell, str) for cell in rows[0]) or _has_times(rows[0]):
                rows = [["time", "value", *map(str, range(3, len(rows[0]) + 1))], *rows]
            timed = any(map(_has_times, rows[1:3]))
            if timed or not any(_is_measurement(*pair) for pair in outer.items()):
                shared = {
                    key: value for key, value in outer.items() if _applies_to_records(key, value, timed)
                }
                limits.refuse_above(limits.JSON_TABLES, len(found), "tables", name)
                refuse_large(len(found.get(place, ())) + len(rows), len(shared) + len(rows[0]), name)
                found.setdefault(place, []).extend(
                    shared | dict(zip(rows[0], row, strict=False)) for row in rows[1:]
                )
        if not found and entry is entries[min(50, len(entries) - 1)]:
            break
    return found


def _has_times(row: list[Any]) -> bool:
    return any(is_dated(cell) if isinstance(cell, str) else _is_unix_time(str(cell)) for cell in row)


def _is_unix_time(text: str) -> bool:
    return text.isdigit() and len(text) in (10, 13)


def _is_measurement(key: str, value: Any) -> bool:
    naming = r"id|no|number|revision|version|sequence|year|month|day"
    return type(value) in (int, float) and not says(key, naming)


def _applies_to_records(key: str, value: Any, timed: bool) -> bool:
    """Whether an entry's field holds for each of its records. Its own totals and time span do not."""
    spans = timed and _has_times([value]) and not says(key, r"issue\w*|creat\w+|publi\w+|updated?|trade\w*")
    return not spans and not _is_measurement(key, value) and not is_dated(key.rpartition(" ")[2])


def _keyed_by_time(node: dict[str, Any]) -> bool:
    return all(is_dated(key) or _is_unix_time(key) for key in node)


def _flatten(record: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth < _DEPTH and len(value) < 200:
            flat |= _flatten(value, f"{prefix}{key[:200]} ", depth + 1)
        elif not isinstance(value, dict | list):
            flat[prefix + key] = value
    return flat


def _rows_from_records(records: list[dict[str, Any]], name: str) -> Rows:
    flat = [_flatten(record) for record in records]
    keys = list(dict.fromkeys(key for record in flat for key in record))
    refuse_large(len(flat), len(keys), name)
    return [keys, *([record.get(key) for key in keys] for record in flat)]


def _rows_from_columns(node: dict[str, Any], name: str) -> Rows:
    """Lists side by side, and the layouts that pandas writes."""
    if all(isinstance(node.get(key), list) for key in ("columns", "data")):
        if not all(isinstance(row, list) for row in node["data"]):
            return []
        index = node.get("index")
        if not isinstance(index, list) or len(index) != len(node["data"]) or index[:1] == [0]:
            return [node["columns"], *node["data"]]
        rows = [[at, *row] for at, row in zip(index, node["data"], strict=True)]
        return [["time", *node["columns"]], *rows]
    if all(isinstance(column, dict) and column for column in node.values()):
        keys = dict.fromkeys(key for column in node.values() for key in column)
        refuse_large(len(keys), len(node), name)
        if _keyed_by_time(keys):
            return [["time", *node], *([key, *(column.get(key) for column in node.values())] for key in keys)]
        if all(key.isdigit() for key in keys):
            return [list(node), *([column.get(key) for column in node.values()] for key in keys)]
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    if len(lists) == 1 and (rows := _rows_from_start_and_step(node, lists)):
        return rows
    if len(lists) < 2 or any(isinstance(value[0], dict | list) for value in lists.values()):
        return []
    if len({len(value) for value in lists.values()}) > 1:
        lengths = ", ".join(f"{key} has {len(value)}" for key, value in lists.items())
        raise AdapterError(f"{name}: the lists differ in length ({lengths}). Write null for a missing value.")
    return [list(lists), *map(list, zip(*lists.values(), strict=True))]


def _rows_from_start_and_step(node: dict[str, Any], lists: dict[str, list[Any]]) -> Rows:
    """One list of values, beside the time of the first, with its offset, and a length such as PT15M."""
    ((header, values),) = lists.items()
    start = next((str(value) for key, value in node.items() if says(key, r"start\w*|from|begin")), "")
    step = next((str(value) for key, value in node.items() if says(key, "resolution|minutes|step")), "")
    length = re.fullmatch(r"(?:PT)?([1-9]\d{0,2}) ?(M|H|min)?", step)
    if not length or isinstance(values[0], dict | list) or not (length[2] or length[1] in ("15", "30", "60")):
        return []
    minutes = int(length[1]) * (60 if length[2] == "H" else 1)
    try:
        first = datetime.fromisoformat(start)
        times = [(first + timedelta(minutes=minutes * n)).isoformat() for n in range(len(values))]
    except (ValueError, OverflowError):
        return []
    rows = [[time, minutes, value] for time, value in zip(times, values, strict=True)]
    return [["start", "minutes", header], *rows] if first.tzinfo else []
