"""What the groups of methods share: the open desk, its days, and the form of a result."""

import warnings
from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from desk.days import parse_day, parse_days
from desk.errors import DeskWarning
from desk.reports import frames
from desk.reports.terminal import jsonable
from desk.workspace import open_desk

Day = date | np.datetime64 | str
Document = dict[str, Any]
Result = Any  # a Document, or a DataFrame if asked for
Table = bool | str


class Opened:
    def __init__(self, folder: str | Path = ".") -> None:
        self._desk = open_desk(folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._desk.store.close()

    def _result(self, name: str, table: Table) -> Callable[..., Result]:
        """Called before the work, so that a mistyped table is refused before anything is stored or sent.

        What it returns takes the document, and by name the makers of lists that only a table has.
        """
        rows = frames.rows_of(name, table) if table else None

        def result(document: Document, **lists: Callable[[], list[Document]]) -> Result:
            if rows is None:
                return jsonable(document)
            for caveat in frames.caveats(document) if table != "skipped" else ():
                warnings.warn(caveat, DeskWarning, stacklevel=3)
            made = {key: make() for key, make in lists.items() if key == rows.paths}
            return frames.to_frame(jsonable(document | made), rows, self._desk.market.timezone)

        return result

    def _day(self, day: Day) -> date:
        return parse_day(self._desk, self._text(day))

    def _days(self, first: Day | None, last: Day | None) -> tuple[date | None, date | None]:
        return parse_days(self._desk, *(None if day is None else self._text(day) for day in (first, last)))

    def _text(self, day: Day) -> str:
        """A moment, such as one from a frame's index, stands for its delivery day."""
        if isinstance(day, np.datetime64):
            return str(day.astype("datetime64[D]"))
        if isinstance(day, datetime) and day.tzinfo:
            return str(self._desk.market.date_at(day.timestamp()))
        return day.isoformat()[:10] if isinstance(day, date) else str(day)
