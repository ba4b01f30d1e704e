"""Text, tables, JSON and progress. Users' text is never read as markup or control codes."""

import csv
import json
import math
import re
import sys
import textwrap
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from adapters.spreadsheet_text import as_text

Cell = str | int | float | None
Progress = Callable[[int, int], None]

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_SECONDS_BETWEEN_PIPED_UPDATES = 2.0


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    title: str = ""
    decimals: int = 2


def table_of(records: Sequence[Mapping[str, Any]]) -> Table:
    """Flat JSON records as a table, for CSV."""
    return Table(list(records[0]) if records else [], [list(record.values()) for record in records])


def printable(text: str) -> str:
    return _CONTROL_CODES.sub("?", text)


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str = "", style: str = "") -> None:
    _console().print(Text(printable(text), style=style), soft_wrap=True)


def say_wrapped(text: str, style: str = "") -> None:
    """Prose, with a hanging indent."""
    say(
        textwrap.fill(text, min(_console().width, 100), subsequent_indent="  ", break_on_hyphens=False), style
    )


def warn(text: str) -> None:
    _console(stderr=True).print(Text(printable(text)), soft_wrap=True)


def format_cell(cell: Cell, decimals: int = 2) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "-"
    if isinstance(cell, float):
        return f"{cell:z,.{decimals}f}"
    return f"{cell:,}" if isinstance(cell, int) else printable(cell)


def print_table(table: Table) -> None:
    if table.title:
        say(table.title, "bold")
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    cells = [[format_cell(cell, table.decimals) for cell in row] for row in table.rows]
    needed = 0
    for index, header in enumerate(table.headers):
        numeric = any(isinstance(row[index], int | float) for row in table.rows)
        words = [word for text in (header, *(row[index] for row in cells)) for word in text.split()]
        width = max(map(len, words), default=1)
        needed += width + 2
        drawn.add_column(Text(printable(header)), justify="right" if numeric else "left", min_width=width)
    for row in cells:
        drawn.add_row(*map(Text, row))
    console = _console()
    # A figure cut short is a wrong figure, so a table that cannot fit runs over the edge instead.
    console.width = max(console.width, needed - 2)
    console.print(drawn)


def print_csv(table: Table) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for row in (table.headers, *table.rows):
        writer.writerow([as_text(cell) if isinstance(cell, str) else _jsonable(cell) for cell in row])


def _jsonable(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    if hasattr(value, "isoformat"):
        return value.isoformat().replace("+00:00", "Z")
    return value


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(_jsonable(document), indent=2))


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """Yields `report(done, total)`. Draws a bar on a terminal, and plain lines when piped."""
    console = _console(stderr=True)
    if not console.is_terminal:
        shown = time.monotonic()

        def log(done: int, total: int) -> None:
            nonlocal shown
            if time.monotonic() - shown >= _SECONDS_BETWEEN_PIPED_UPDATES or done == total > 1:
                shown = time.monotonic()
                warn(f"{label}: {done}/{total}")

        yield log
        return

    from rich import progress as bars

    columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn())
    with bars.Progress(
        *columns,
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(printable(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
