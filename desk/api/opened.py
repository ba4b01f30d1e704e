"""What the groups of methods share: the open desk, the parsing of days, and the form of a result."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from desk.days import parse_day, parse_days
from desk.errors import DeskWarning, warn_caller
from desk.json_values import jsonable
from desk.reports.document import Record

if TYPE_CHECKING:
    import numpy as np

    from desk.outcomes import Progress
    from desk.workspace import Workspace

Day: TypeAlias = "date | np.datetime64 | str"
Result = Any  # plain JSON values, or a DataFrame if asked for
AsFrame = bool | str  # True for the main table, or a table's name


class OpenedDesk:
    """The base of `Desk`. Methods import their job when called, so that a command loads only its own."""

    _is_pinned = False  # to the zone of `_desk`

    def __init__(self, folder: str | Path = ".") -> None:
        from desk.workspace import open_desk

        self._desk = open_desk(folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._desk.store.close()

    def in_zone(self, name: str) -> Self:
        """The same desk, with only that zone's market, assets and series."""
        view = copy(self)
        view._desk, view._is_pinned = self._desk.in_zone(name), True
        return view

    @property
    def _zones(self) -> list["Workspace"]:
        """The zones that a call may be for."""
        return [self._desk] if self._is_pinned else self._desk.zones

    def _view(self, zone: "Workspace") -> Self:
        return self if zone is self._desk else self.in_zone(zone.zone_name)

    def _converter(self, name: str, as_frame: AsFrame) -> Callable[[Record], Result]:
        """The function that turns the document called `name` into what the caller asked for.

        Methods get it before they work, so that a mistyped table stops them from storing or sending anything.
        """
        from desk.reports import frames

        if not as_frame:
            return jsonable
        layout = frames.frame_layout(name, as_frame)

        def convert(document: Record) -> Result:
            if as_frame != "skipped":
                for caveat in frames.caveats(document):
                    warn_caller(caveat, DeskWarning)
            return frames.to_frame(document, layout, self._desk.market.timezone)

        return convert

    def _progress(self, label: str) -> AbstractContextManager["Progress"]:
        """Where a job reports its progress. Only the command line shows it."""
        return nullcontext(lambda done, total: None)

    def _day(self, day: Day) -> date:
        return parse_day(self._desk, self._day_text(day))

    def _days(self, first: "Day | None", last: "Day | None") -> tuple[date | None, date | None]:
        return parse_days(
            self._desk, *(None if day is None else self._day_text(day) for day in (first, last))
        )

    def _day_text(self, day: Day) -> str:
        """A day as `--date` takes it. A moment, such as one from a frame's index, means its delivery day."""
        import numpy as np

        if isinstance(day, np.datetime64):
            return str(day.astype("datetime64[D]"))
        if isinstance(day, datetime) and day.tzinfo:
            return str(self._desk.market.date_at(day.timestamp()))
        return day.isoformat()[:10] if isinstance(day, date) else str(day)
