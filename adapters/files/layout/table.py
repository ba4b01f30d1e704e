"""The data rows of a grid, under their headers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adapters.errors import AdapterError
from adapters.files.containers.grid import Grid
from adapters.files.recipes import OperatorRecipe
from adapters.files.spelling.numbers import decimal_marks, is_missing, is_number, parse_numbers, plain_numbers
from adapters.files.tidy import Flags, Floats, Integers

_SAMPLE = 60


@dataclass(frozen=True)
class Table:
    grid: Grid
    rows: Integers  # of the grid
    headers: tuple[tuple[str, ...], ...]  # for each column, its header cells from the top down
    titles: tuple[str, ...]
    layout: OperatorRecipe
    notes: tuple[str, ...] = ()
    topics: tuple[str, ...] = ()  # the zone and the auction, where columns name them in every row
    days_across: bool = False  # unfolded from a day per row

    @property
    def name(self) -> str:
        return self.grid.name

    @cached_property
    def labels(self) -> list[str]:
        return [" ".join(parts) or f"column {number}" for number, parts in enumerate(self.headers, 1)]

    @cached_property
    def samples(self) -> list[list[str]]:
        """For each column, some of its cells from top to bottom that are not missing."""
        samples = []
        for column in range(len(self.headers)):
            cells = self.grid.cells[:, column]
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
        return list(self.grid.cells[self._span, column].tolist())

    def place(self, row: int | np.integer, column: int | None = None) -> str:
        return self.grid.place(self.rows[row]) + ("" if column is None else f", {self.labels[column]!r}")

    def only(self, kept: Flags, note: str) -> "Table":
        return replace(self, rows=self.rows[kept], notes=(*self.notes, note))

    def numbers(self, column: int, decimal: str | None, among: list[int]) -> Floats:
        """NaN where missing. The columns `among` may show the decimal mark where this one does not."""
        cells = self.cells(column)
        written = self._without_native(cells, column)

        def mark_elsewhere(cell: str) -> str | None:
            marks: set[str] = set()
            for other in among:
                marks |= decimal_marks(self._without_native(self.cells(other), other)[:2000])
            if not marks and self.grid.writes_points and not any("," in text for text in written):
                return "point"
            return marks.pop() if len(marks) == 1 else None

        values = None if decimal == "comma" else plain_numbers(written)
        if values is None:
            values = parse_numbers(written, lambda row: self.place(row, column), decimal, mark_elsewhere)
        if self.grid.native is not None:
            native = np.flatnonzero(self.grid.native[self.rows, column])
            values[native] = [float(cells[row]) for row in native.tolist()]
        for row in np.flatnonzero(np.abs(values) > 1e12)[:1]:
            raise AdapterError(
                f"{self.place(row, column)}: {cells[row][:40]} is too large to be true. Correct it."
            )
        return values

    def _without_native(self, cells: list[str], column: int) -> list[str]:
        if self.grid.native is None:
            return cells
        native = self.grid.native[self.rows, column].tolist()
        return ["" if stored else cell for cell, stored in zip(cells, native, strict=True)]

    def holds_numbers(self, column: int) -> bool:
        sample = self.samples[column]
        return 2 * sum(map(is_number, sample)) >= len(sample) > 0
