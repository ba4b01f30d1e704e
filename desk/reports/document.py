"""The result of a command, from which every form of output is laid out."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

Record = Mapping[str, Any]


@dataclass(frozen=True)
class Derived:
    """An entry that is computed from the rest of its document, and so anew when documents are merged."""

    compute: Callable[[Record], Any]


class Document(Record):
    """A record with fields, which are its JSON, and details, which only tables and charts read.

    Both are looked up by key, but iterating and `in` see only the fields, so a detail is never published.
    An entry given as a function is computed when first read, so no form of output pays for another's figures.
    """

    def __init__(self, fields: Record, /, **details: Any) -> None:
        self._fields, self._entries = dict.fromkeys(fields), {**details, **fields}

    def __getitem__(self, key: str) -> Any:
        if isinstance(value := self._entries[key], Derived):
            return value.compute(self)
        if callable(value):
            value = self._entries[key] = value()
        return value

    def __contains__(self, key: object) -> bool:
        return key in self._fields

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    @property
    def by_zone(self) -> Mapping[str, Record]:
        """The documents from which this one was merged, if it was."""
        parts: Mapping[str, Record] = self._entries.get("by_zone", {})
        return parts

    def extend(self, fields: Record, /, **details: Any) -> "Document":
        """Add fields and details, and return this document."""
        self._fields |= dict.fromkeys(fields)
        self._entries |= {**details, **fields}
        return self


def merge_documents(by_zone: Mapping[str, Record]) -> Document:
    """One document for several zones: lists are joined, with the `zone` of each record.

    A flag holds if it does in any zone, and other entries are the first zone's. `by_zone` has the parts.
    """

    def merged(key: str) -> Any:
        values = {zone: document[key] for zone, document in by_zone.items()}
        first = next(iter(values.values()))
        if isinstance(first, list | tuple):
            return [_with_zone(item, zone) for zone, items in values.items() for item in items]
        return any(values.values()) if isinstance(first, bool) else first

    first = next(iter(by_zone.values()))
    entries = {
        key: entry if isinstance(entry, Derived) else partial(merged, key)
        for key, entry in (first._entries if isinstance(first, Document) else first).items()
    }
    details = {key: entry for key, entry in entries.items() if key not in first}
    return Document({key: entries[key] for key in first}, **details, by_zone=by_zone)


def _with_zone(item: Any, zone: str) -> Any:
    if isinstance(item, Document):
        return item.extend({"zone": zone})
    return {**item, "zone": zone} if isinstance(item, dict) else item
