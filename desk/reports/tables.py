"""Tables and the formatting of their cells, for the terminal, CSV and pages alike."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from desk.reports.document import Record

if TYPE_CHECKING:
    from desk.config.market import Market
    from desk.intervals import TimeAxis

Cell = str | int | float | date | None
Columns = Mapping[str, str | Callable[[Record], Cell]]  # by header: a record's key, or a function of it

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Table:
    """Rows of cells under headers."""

    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    title: str = ""
    decimals: int = 2
    figures: bool = False  # all columns but the first hold figures, even as text

    @classmethod
    def of(cls, records: Iterable[Record], columns: Columns, title: str = "", **style: Any) -> "Table":
        """A row for each record."""
        rows = [
            [key(record) if callable(key) else record[key] for key in columns.values()] for record in records
        ]
        return cls(list(columns), rows, title, **style)

    @property
    def numeric_columns(self) -> set[int]:
        found = {k for row in self.rows for k, cell in enumerate(row) if isinstance(cell, int | float)}
        found |= {k for k, column in enumerate(zip(*self.rows, strict=True)) if set(column) == {None}}
        return found.union(range(1, len(self.headers)) if self.figures else ())


def flat_table(records: Sequence[Record], first: Iterable[str] = ()) -> Table:
    """A column for each key of the records, for CSV. The columns `first` are there even without rows."""
    headers = list(dict.fromkeys([*first, *(key for record in records for key in record)]))
    return Table(headers, [[record.get(key) for key in headers] for record in records])


def interval_table(grid: "TimeAxis", timezone: str, columns: Record, title: str, *, hourly: bool) -> Table:
    """A row for each of a day's intervals, or for the mean of each hour on the local clock."""
    from desk.intervals import clock_labels, clock_minutes

    labels, minutes = clock_labels(grid, timezone), clock_minutes(grid, timezone)
    firsts = [k for k in range(grid.count) if not hourly or k == 0 or minutes[k] % 60 == 0]
    rows: list[list[Cell]] = [
        [labels[first], *(float(sum(values[first:after])) / (after - first) for values in columns.values())]
        for first, after in pairwise([*firsts, grid.count])
    ]
    return Table(
        ["Start", *columns], rows, f"{title}, means of each hour" if len(rows) < grid.count else title
    )


def day_span(first: date, last: date) -> str:
    return str(first) if first == last else f"{first} to {last}"


def local_time(market: "Market", moment: datetime, form: str = "%Y-%m-%d %H:%M") -> str:
    return format(market.local(moment.timestamp()), form)


def mark_paper(text: str, record: Record) -> str:
    """The text, with "(paper)" after it if no money is behind the record."""
    return f"{text} (paper)" if record["paper"] else text


def format_cell(cell: Cell, decimals: int = 2) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "-"
    if isinstance(cell, float):
        return f"{cell:z,.{decimals}f}"
    return f"{cell:,}" if isinstance(cell, int) else printable(str(cell))


def money(amount: float | None) -> str:
    """An amount in whole units of currency."""
    return format_cell(None if amount is None else float(amount), 0)


def printable(text: str) -> str:
    """The text without control codes."""
    return _CONTROL_CODES.sub("?", text)
