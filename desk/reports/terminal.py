"""Printing text, tables, CSV and JSON, and fitting a result to one screen.

Users' text is never read as markup or control codes.
"""

import csv
import json
import sys
import textwrap
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import dataclass, field

from rich.console import Console
from rich.text import Text

from adapters.spreadsheet_text import as_text
from desk.json_values import jsonable
from desk.reports.columns import fitting_parts, lay_out
from desk.reports.document import Record
from desk.reports.tables import Table, format_cell, printable
from desk.wording import first_few

Form = Callable[[], None]  # prints one rendering of a result, and does nothing else

MOST_LINES = 60
SEE_ALL = "--all shows everything, as do --csv and --json."
SEE_JSON = "--json gives everything."
_FEWER_ROWS = (40, 30, 20, 10, 5)
_LAST_LINES = 15
_MOST_ASSUMPTIONS = 6


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def line_width() -> int:
    return min(console().width, 100)


def is_ascii_only() -> bool:
    return console().options.ascii_only


class _DraftFull(Exception):
    """A draft has passed its length."""


@dataclass
class _Draft:
    """Output that is kept back until it is known to fit."""

    most_lines: int | None
    most_rows: int | None = None  # of each table
    lines: list[tuple[str, str]] = field(default_factory=list)  # with their style

    def require_room(self, count: int) -> None:
        if self.most_lines is not None and len(self.lines) + count > self.most_lines:
            raise _DraftFull

    def fits(self, form: Form) -> bool:
        """Collect what the form prints, and return whether there was room for it."""
        token = _draft.set(self)
        try:
            form()
        except _DraftFull:
            return False
        finally:
            _draft.reset(token)
        return True


_draft: ContextVar[_Draft | None] = ContextVar("draft", default=None)


def show(*forms: Form, everything: bool = False, rest: str = SEE_ALL) -> None:
    """Print the first form that fits on one screen. `forms` run from the fullest to the briefest.

    If none fits, the last loses the middle of its tables. `rest` says where to find what was left out.
    """
    if everything:
        forms[0]()
        return
    drafts = [(form, _Draft(MOST_LINES)) for form in forms]
    drafts += [(forms[-1], _Draft(MOST_LINES, rows)) for rows in _FEWER_ROWS]
    drafts.append((forms[-1], _Draft(None, _FEWER_ROWS[-2])))
    draft = next(draft for form, draft in drafts if draft.fits(form))
    lines = draft.lines
    if draft.most_lines is None:
        head, tail = lines[: MOST_LINES - _LAST_LINES - 1], lines[-_LAST_LINES:]
        lines = [*head, (f"... {len(lines) - len(head) - len(tail):,} more lines", ""), *tail]
    for text, style in lines:
        say(text, style)
    if rest and draft is not drafts[0][1]:
        say(f"Shortened to fit a screen. {rest}")


def say(text: str = "", style: str = "") -> None:
    """Print to standard output, without wrapping."""
    if draft := _draft.get():
        draft.require_room(text.count("\n") + 1)
        draft.lines += [(line, style) for line in text.split("\n")]
    else:
        console().print(Text(printable(text), style=style), soft_wrap=True)


def say_wrapped(text: str, style: str = "") -> None:
    """Print prose, with a hanging indent."""
    say(textwrap.fill(text, line_width(), subsequent_indent="  ", break_on_hyphens=False), style)


def say_each(texts: Iterable[str], prefix: str = "") -> None:
    """Print each text as a paragraph."""
    for text in texts:
        say_wrapped(prefix + text)


def print_assumptions(records: Iterable[Record]) -> None:
    """Print each assumption of several assets once, with the assets for which it was made."""
    assets: dict[str, list[str]] = {}
    for record in records:
        for assumption in record["assumptions"]:
            assets.setdefault(assumption, []).append(record["asset"])
    for assumption, names in list(assets.items())[:_MOST_ASSUMPTIONS]:
        say_wrapped(f"Assumed for {first_few(names, 1)}: {assumption}")
    if len(assets) > _MOST_ASSUMPTIONS:
        say_wrapped(f"And {len(assets) - _MOST_ASSUMPTIONS} more assumptions; --json lists them all.")


def warn(text: str) -> None:
    """Print to standard error."""
    console(stderr=True).print(Text(printable(text)), soft_wrap=True)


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
        say("\n".join(["", *head] if number else head), "bold")
        say("\n".join([("-" if is_ascii_only() else "─") * width, *body]))


def print_csv(table: Table) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for row in (table.headers, *table.rows):
        writer.writerow([as_text(cell) if isinstance(cell, str) else jsonable(cell) for cell in row])


def print_json(document: Record) -> None:
    print(json.dumps(jsonable(document), indent=2))
