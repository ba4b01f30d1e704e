"""Matching the name that a user types against a file's headers."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable

from adapters.errors import AdapterError
from adapters.files.layout.table import Table
from adapters.files.spelling.words import key

# Headers of columns whose numbers are names.
NAMING = r"id|location|ean|no|nr|number|meter|version|plant|site|turbine|asset|anlage|zähler|zählpunkt"


def columns_named(table: Table, name: str) -> list[int]:
    """By the whole header; failing that by one of its rows, or by what comes before its unit."""
    wanted = key(name)

    def stems(part: str) -> Iterable[str]:
        return (
            part[: cut.start()] for cut in re.finditer(r"[(\[]| - |$", unicodedata.normalize("NFKC", part))
        )

    tests: tuple[Callable[[int], bool], ...] = (
        lambda column: table.labels[column] == " ".join(name.split()),
        lambda column: key(table.labels[column]) == wanted,
        lambda column: any(key(part) == wanted for part in table.headers[column]),
        lambda column: any(
            key(stem) == wanted
            for part in (table.labels[column], *table.headers[column])
            for stem in stems(part)
        ),
    )
    for test in tests:
        if wanted and (found := [column for column in range(len(table.labels)) if test(column)]):
            return found
    return []


def column_named(table: Table, name: str, flag: str) -> int:
    found = columns_named(table, name)
    if len(found) > 1:
        raise AdapterError(f"{table.name}: {name!r} could be {listed(table, found)}. Correct {flag}.")
    if not found:
        raise no_such_column(table, name, range(len(table.labels)))
    return found[0]


def no_such_column(table: Table, name: str, columns: Iterable[int]) -> AdapterError:
    columns = list(columns)
    by_key = {key(table.labels[column]): table.labels[column] for column in columns}
    close = difflib.get_close_matches(key(name), by_key, n=1, cutoff=0.8)
    advice = f" Did you mean {by_key[close[0]]!r}?" if close else ""
    if any("\ufffd" in label or re.search("[À-ÿ]{3}", label) for label in table.labels):
        advice += " If the names look garbled, give the file's code page with --encoding."
    return AdapterError(f"{table.name} has no column {name!r}.{advice} It has {listed(table, columns)}.")


def listed(table: Table, columns: list[int]) -> str:
    shown = ", ".join(repr(table.labels[column][:70]) for column in columns[:30])
    return (shown or "none with numbers") + (f" and {len(columns) - 30} more" if columns[30:] else "")
