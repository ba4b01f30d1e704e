"""The data rows of a sheet under their headers, and how a column is found by its name."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adapters.errors import AdapterError
from adapters.files.containers.sheet import Sheet
from adapters.files.parsers.numbers import decimal_marks, is_missing, is_number, parse_numbers, plain_numbers
from adapters.files.parsers.words import key
from adapters.files.request import OperatorRecipe
from adapters.files.tidy import Flags, Floats, Integers

_SAMPLE = 60
# Headers of columns whose numbers are names.
NAMING = r"id|location|ean|no|nr|number|meter|version|plant|site|turbine|asset|anlage|zähler|zählpunkt"


@dataclass(frozen=True)
class DataTable:
    """The rows of a sheet that hold data, with the headers and titles above them."""

    sheet: Sheet
    rows: Integers  # of the sheet
    headers: tuple[tuple[str, ...], ...]  # for each column, its header cells from the top down
    titles: tuple[str, ...]
    layout: OperatorRecipe
    notes: tuple[str, ...] = ()
    topics: tuple[str, ...] = ()  # the zone and the auction, where columns name them in every row
    days_across: bool = False  # unfolded from a day per row

    @property
    def name(self) -> str:
        return self.sheet.name

    @cached_property
    def labels(self) -> list[str]:
        return [" ".join(parts) or f"column {number}" for number, parts in enumerate(self.headers, 1)]

    @cached_property
    def samples(self) -> list[list[str]]:
        """For each column, some of its cells from top to bottom that are not missing."""
        samples = []
        for column in range(len(self.headers)):
            cells = self.sheet.cells[:, column]
            rows = self.rows[(cells != "")[self.rows]]
            spread = np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLE)).astype(int)
            picked = rows[np.union1d(spread, np.arange(min(len(rows), 8)))]
            samples.append([cell for cell in cells[picked].tolist() if not is_missing(cell)])
        return samples

    @cached_property
    def _span(self) -> slice | Integers:
        """The rows as a slice where they are unbroken, which spares a copy of every column."""
        first, last = int(self.rows[0]), int(self.rows[-1])
        return slice(first, last + 1) if last - first + 1 == len(self.rows) else self.rows

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in self.samples[column]) > len(self.samples[column])

    def cells(self, column: int) -> list[str]:
        return list(self.sheet.cells[self._span, column].tolist())

    def place(self, row: int | np.integer, column: int | None = None) -> str:
        return self.sheet.place(self.rows[row]) + ("" if column is None else f", {self.labels[column]!r}")

    def only(self, kept: Flags, note: str) -> "DataTable":
        return replace(self, rows=self.rows[kept], notes=(*self.notes, note))

    def refuse(self, faulty: Flags, fault: str, column: int | None = None) -> None:
        """Raises an error that names the first faulty row, if there is one."""
        if faulty.any():
            raise AdapterError(f"{self.place(faulty.argmax(), column)}: {fault}")

    def numbers(self, column: int, decimal: str | None, among: list[int]) -> Floats:
        """A column's numbers, NaN where missing. The columns `among` may show its decimal mark."""
        cells = self.cells(column)
        written = self._without_native(cells, column)

        def mark_elsewhere(cell: str) -> str | None:
            marks: set[str] = set()
            for neighbor in among:
                marks |= decimal_marks(self._without_native(self.cells(neighbor), neighbor)[:2000])
            if not marks and self.sheet.writes_points and not any("," in text for text in written):
                return "point"
            return marks.pop() if len(marks) == 1 else None

        values = None if decimal == "comma" else plain_numbers(written)
        if values is None:
            values = parse_numbers(written, lambda row: self.place(row, column), decimal, mark_elsewhere)
        if self.sheet.native is not None:
            native = np.flatnonzero(self.sheet.native[self.rows, column])
            values[native] = [float(cells[row]) for row in native.tolist()]
        for row in np.flatnonzero(np.abs(values) > 1e12)[:1]:
            raise AdapterError(
                f"{self.place(row, column)}: {cells[row][:40]} is too large to be true. Correct it."
            )
        return values

    def _without_native(self, cells: list[str], column: int) -> list[str]:
        if self.sheet.native is None:
            return cells
        native = self.sheet.native[self.rows, column].tolist()
        return ["" if stored else cell for cell, stored in zip(cells, native, strict=True)]

    def holds_numbers(self, column: int) -> bool:
        sample = self.samples[column]
        return 2 * sum(map(is_number, sample)) >= len(sample) > 0


def columns_named(table: DataTable, name: str) -> list[int]:
    """The columns with this name: as a whole header, or else as one of its rows, or without its unit."""
    wanted = key(name)

    def stems(column: int) -> Iterable[str]:
        for part in (table.labels[column], *table.headers[column]):
            for cut in re.finditer(r"[(\[]| - |$", unicodedata.normalize("NFKC", part)):
                yield part[: cut.start()]

    tests: tuple[Callable[[int], bool], ...] = (
        lambda column: table.labels[column] == " ".join(name.split()),
        lambda column: key(table.labels[column]) == wanted,
        lambda column: any(key(part) == wanted for part in table.headers[column]),
        lambda column: any(key(stem) == wanted for stem in stems(column)),
    )
    for test in tests:
        if wanted and (found := [column for column in range(len(table.labels)) if test(column)]):
            return found
    return []


def column_named(table: DataTable, name: str, flag: str) -> int:
    found = columns_named(table, name)
    if len(found) > 1:
        raise AdapterError(f"{table.name}: {name!r} could be {list_labels(table, found)}. Correct {flag}.")
    if not found:
        raise no_such_column(table, name, range(len(table.labels)))
    return found[0]


def no_such_column(table: DataTable, name: str, columns: Iterable[int]) -> AdapterError:
    columns = list(columns)
    by_key = {key(table.labels[column]): table.labels[column] for column in columns}
    close = difflib.get_close_matches(key(name), by_key, n=1, cutoff=0.8)
    advice = f" Did you mean {by_key[close[0]]!r}?" if close else ""
    if any("\ufffd" in label or re.search("[À-ÿ]{3}", label) for label in table.labels):
        advice += " If the names look garbled, give the file's code page with --encoding."
    return AdapterError(f"{table.name} has no column {name!r}.{advice} It has {list_labels(table, columns)}.")


def list_labels(table: DataTable, columns: list[int]) -> str:
    shown = ", ".join(repr(table.labels[column][:70]) for column in columns[:30])
    return (shown or "none with numbers") + (f" and {len(columns) - 30} more" if columns[30:] else "")
