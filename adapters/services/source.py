"""The query sent to a data source, and the protocol that adapters implement."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Protocol
from zoneinfo import ZoneInfo

from adapters.files.request import Recipe, TradeReading
from adapters.series import TidySeries
from adapters.services.http import Http


@dataclass(frozen=True, kw_only=True)
class Query:
    """Times are seconds since 1970, UTC."""

    start: int
    end: int  # not included
    now: int
    timezone: str  # of the market's delivery days
    currency: str
    zone: str | None = None
    capacity_mw: float | None = None  # of the source's asset
    capacity_mwh: float | None = None  # of the storage whose state of charge is asked for
    interval_minutes: int | None = None  # the market's
    file_timezone: str | None = None  # of files that state none, where it is not `timezone`
    http: Http = field(default_factory=Http)
    recipes: Mapping[str, Recipe] = field(default_factory=dict)  # of desk.toml, for reading files

    def days(self, timezone: str | None = None) -> list[date]:
        """The calendar days that the query touches, on the market's clock or another."""
        clock = ZoneInfo(timezone or self.timezone)
        first, last = (datetime.fromtimestamp(edge, clock).date() for edge in (self.start, self.end - 1))
        return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]

    def spans(self, days: int) -> Iterator[tuple[int, int]]:
        """The query in pieces of at most `days` times 24 hours."""
        step = days * 86400
        return ((start, min(start + step, self.end)) for start in range(self.start, self.end, step))


class Adapter(Protocol):
    def fetch(self, query: Query) -> Iterable[TidySeries | TradeReading]:
        """Each piece is stored as it is yielded. What is not published yet has no row."""
