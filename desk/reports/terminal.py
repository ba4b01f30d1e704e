"""Text, tables, CSV and JSON. Users' text is never read as markup or control codes."""

import csv
import json
import math
import re
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from typing import Any

from rich.console import Console
from rich.text import Text

from adapters.spreadsheet_text import as_text
from desk.reports.columns import fitting_parts, lay_out

Cell = str | int | float | None

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    title: str = ""
    decimals: int = 2
    figures: bool = False  # all columns but the first hold figures, even as text

    @property
    def numeric_columns(self) -> set[int]:
        found = {k for row in self.rows for k, cell in enumerate(row) if isinstance(cell, int | float)}
        found |= {k for k, column in enumerate(zip(*self.rows, strict=True)) if set(column) == {None}}
        return found.union(range(1, len(self.headers)) if self.figures else ())

    @property
    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.headers, row, strict=True)) for row in self.rows]


class DraftFull(Exception):
    """A draft has passed its length."""


@dataclass
class Draft:
    """Output that is held back until it is known to fit."""

    most_lines: int | None
    most_rows: int | None = None  # of each table
    lines: list[tuple[str, str]] = field(default_factory=list)  # with their style

    def require_room(self, count: int) -> None:
        if self.most_lines is not None and len(self.lines) + count > self.most_lines:
            raise DraftFull


_draft: ContextVar[Draft | None] = ContextVar("draft", default=None)


@contextmanager
def drafting(draft: Draft) -> Iterator[None]:
    token = _draft.set(draft)
    try:
        yield
    finally:
        _draft.reset(token)


def interval_table(labels: Sequence[str], columns: Mapping[str, Any], title: str, *, hourly: bool) -> Table:
    """A row for each of a day's intervals, or for the mean of each hour."""
    firsts = [k for k, label in enumerate(labels) if not (hourly and k) or label[3:5] == "00"]
    rows: list[list[Cell]] = [
        [labels[first], *(float(sum(values[first:after])) / (after - first) for values in columns.values())]
        for first, after in pairwise([*firsts, len(labels)])
    ]
    return Table(["Start", *columns], rows, title + ", means of each hour" * (len(rows) < len(labels)))


def day_span(first: date, last: date) -> str:
    return str(first) if first == last else f"{first} to {last}"


def table_of(records: Sequence[Mapping[str, Any]]) -> Table:
    """Flat JSON records as a table, for CSV."""
    return Table(list(records[0]) if records else [], [list(record.values()) for record in records])


def printable(text: str) -> str:
    return _CONTROL_CODES.sub("?", text)


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def line_width() -> int:
    return min(console().width, 100)


def is_ascii_only() -> bool:
    return console().options.ascii_only


def say(text: str = "", style: str = "") -> None:
    if draft := _draft.get():
        draft.require_room(text.count("\n") + 1)
        draft.lines += [(line, style) for line in text.split("\n")]
    else:
        console().print(Text(printable(text), style=style), soft_wrap=True)


def say_wrapped(text: str, style: str = "") -> None:
    """Prose, with a hanging indent."""
    say(textwrap.fill(text, line_width(), subsequent_indent="  ", break_on_hyphens=False), style)


def warn(text: str) -> None:
    console(stderr=True).print(Text(printable(text)), soft_wrap=True)


def format_cell(cell: Cell, decimals: int = 2) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "-"
    if isinstance(cell, float):
        return f"{cell:z,.{decimals}f}"
    return f"{cell:,}" if isinstance(cell, int) else printable(cell)


def print_table(table: Table) -> None:
    if table.title:
        say_wrapped(table.title, "bold")
    rows, draft = table.rows, _draft.get()
    if draft and draft.most_rows and len(rows) > draft.most_rows:
        kept = draft.most_rows // 2
        gap = [f"... {len(rows) - 2 * kept:,} more", *[""] * (len(table.headers) - 1)]
        rows = [*rows[:kept], gap, *rows[-kept:]]
    if draft:
        draft.require_room(len(rows))
    cells = [[format_cell(cell, table.decimals) for cell in row] for row in rows]
    numeric = list(map(table.numeric_columns.__contains__, range(len(table.headers))))
    headers, room = list(map(printable, table.headers)), console().width
    for number, part in enumerate(fitting_parts(headers, cells, numeric, room)):
        own_headers, *own_cells = ([row[k] for k in part] for row in (headers, *cells))
        head, width, body = lay_out(own_headers, own_cells, [numeric[k] for k in part], room)
        say("\n" * bool(number) + "\n".join(head), "bold")
        say("\n".join([("-" if is_ascii_only() else "─") * width, *body]))


def print_csv(table: Table) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for row in (table.headers, *table.rows):
        writer.writerow([as_text(cell) if isinstance(cell, str) else jsonable(cell) for cell in row])


def jsonable(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    if hasattr(value, "isoformat"):
        return value.isoformat().replace("+00:00", "Z")
    return value


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(jsonable(document), indent=2))
