"""A sheet of cells as text, whatever kind of file it came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.files import limits
from adapters.files.tidy import Flags, Integers

TEXT = np.dtypes.StringDType()  # 16 bytes a cell, a quarter of a Python string
_CHUNK_ROWS = 5_000


@dataclass(frozen=True)
class Sheet:
    """The cells of a CSV file, a worksheet or a JSON table, with where each row stands in the file."""

    name: str
    cells: NDArray[Any]  # [row, column], trimmed
    lines: Integers  # each row's number in the file
    row_word: str = "line"
    fields: Integers | None = None  # how many each line of a text file had
    native: Flags | None = None  # cells that the file stores as numbers
    titles: tuple[str, ...] = ()  # what the file says outside the cells
    writes_points: bool = False  # in this kind of file, 1.234 is never a thousand and more
    form: str = ""

    def row(self, index: int) -> list[str]:
        return list(self.cells[index].tolist())

    def place(self, index: int | np.integer) -> str:
        return f"{self.name}, {self.row_word} {self.lines[index]}"


def text_cells(rows: Iterable[Sequence[str]], name: str) -> tuple[NDArray[Any], Integers]:
    """The rows padded to one width, and the width that each had."""
    chunks: list[NDArray[Any]] = []
    fields: list[int] = []
    width, remaining = 1, iter(rows)
    while chunk := list(islice(remaining, _CHUNK_ROWS)):
        fields += map(len, chunk)
        width = max(width, *map(len, chunk))
        refuse_large(len(fields), width, name)
        padded = [row if len(row) == width else [*row, *[""] * (width - len(row))] for row in chunk]
        chunks.append(np.strings.strip(np.array(padded, dtype=TEXT)))
    cells = np.zeros((len(fields), width), dtype=TEXT, order="F")  # read by column
    while chunks:
        part = chunks.pop()
        first = len(chunks) * _CHUNK_ROWS
        cells[first : first + len(part), : part.shape[1]] = part
    return cells, np.array(fields, dtype=np.int64)


def refuse_large(rows: int, columns: int, name: str) -> None:
    limits.refuse_above(limits.ROWS, rows, "rows", name)
    limits.refuse_above(limits.COLUMNS, columns, "columns", name)
    limits.refuse_above(limits.CELLS, rows * columns, "cells", name)


def typed_cells(rows: Sequence[Sequence[Any]], name: str) -> tuple[NDArray[Any], Flags]:
    """Python values as text, and which of them were numbers."""
    cells, _ = text_cells(([_cell_text(value) for value in row] for row in rows), name)
    native = np.zeros(cells.shape, dtype=bool)
    for index, row in enumerate(rows):
        native[index, : len(row)] = [type(value) in (int, float) for value in row]
    return cells, native


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime) and value.year < 1905:  # how a workbook holds 24:00
        value = timedelta(days=1, hours=value.hour, minutes=value.minute)
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.combine(date.min, time())
    # Times in a workbook are fractions of a day, and come back a millisecond off.
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return "" if value is None else str(value).replace("\0", "").encode(errors="replace").decode()
