"""The result of a command, from which every form of output is laid out."""

from collections.abc import Iterator, Mapping
from typing import Any

Record = Mapping[str, Any]


class Document(Record):
    """A record with fields, which are its JSON, and details, which only tables and charts read.

    Both are looked up by key, but iterating and `in` see only the fields, so a detail is never published.
    An entry given as a function is computed when first read, so no form of output pays for another's figures.
    """

    def __init__(self, fields: Record, /, **details: Any) -> None:
        self._fields, self._entries = dict.fromkeys(fields), {**details, **fields}

    def __getitem__(self, key: str) -> Any:
        if callable(value := self._entries[key]):
            value = self._entries[key] = value()
        return value

    def __contains__(self, key: object) -> bool:
        return key in self._fields

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def extend(self, fields: Record, /, **details: Any) -> "Document":
        """Add fields and details, and return this document."""
        self._fields |= dict.fromkeys(fields)
        self._entries |= {**details, **fields}
        return self
