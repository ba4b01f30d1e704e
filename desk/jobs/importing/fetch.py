"""One poll of one source."""

from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from typing import Any

from adapters.errors import AdapterError
from adapters.files.request import TradeReading
from adapters.series import TidySeries
from adapters.services.http import Http
from adapters.services.secrets import redact
from adapters.services.source import Adapter, Query
from desk.errors import USER_ERRORS, UsageError
from desk.jobs.importing.fetch_sources import Source, check_sources, parse_source
from desk.jobs.importing.inbox import empty_inbox
from desk.jobs.importing.inbox_rules import Inbox
from desk.jobs.importing.storing import Fetched, Stored, import_id_of, store_series, totals
from desk.jobs.importing.trades import store_trades
from desk.jobs.inputs.series_keys import capacity_mw, capacity_mwh, series_key
from desk.workspace import Workspace

__all__ = ["Fetched", "Source", "check_sources", "fetch_source", "polled_days"]

_PLAUSIBLE_OVERLOAD = 1.5


def polled_days(today: date) -> tuple[date, date]:
    """The first and last day that a poll covers: far enough back for a price delayed over a weekend."""
    return today - timedelta(days=4), today + timedelta(days=1)


def fetch_source(
    desk: Workspace,
    name: str,
    first_day: date,
    last_day: date,
    now: datetime | None = None,
    *,
    attempts: int = Http.attempts,
    longest_wait_seconds: float = Http.longest_wait_seconds,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Fetched:
    """Store what the source has for these delivery days. An inbox is emptied whatever the days.

    What arrived before a failure stays stored. A wait above `longest_wait_seconds` is not slept
    but raised, as adapters.errors.ServiceUnavailableError with `retry_after`.
    """
    source = parse_source(desk.config, name)
    if first_day > last_day:
        raise UsageError(f"The first day, {first_day}, is after the last, {last_day}.")
    if isinstance(source.adapter, Inbox):
        return empty_inbox(desk, name, source.adapter, progress)
    http = Http(
        timeout_seconds=source.timeout_seconds, attempts=attempts, longest_wait_seconds=longest_wait_seconds
    )
    query = _query(desk, source, first_day, last_day, now or desk.now(), http)
    stored: list[Stored] = []
    days = (last_day - first_day).days + 1
    for piece in _pieces(source.adapter, query):
        shared: dict[str, Any] = {
            "origin": name,
            "asset": source.asset,
            "part_of": import_id_of(stored),
            "unattended": True,
        }
        if isinstance(piece, TradeReading):
            stored.append(store_trades(desk, piece, **shared))
            continue
        _check_size(desk, source, piece)
        stored += store_series(desk, [piece], issue=source.issue, piecemeal=True, **shared)
        progress(min(max((int(piece.starts.max()) - query.start) // 86400, 0), days - 1), days)
    progress(days, days)
    found = {part.key.name for part in stored}
    missing = [series for series in source.series if series not in found] or ([] if found else ["values"])
    notes = [f"No {', '.join(missing)} for {first_day} to {last_day}."] if missing else []
    return Fetched(name, totals(stored), notes)


def _query(
    desk: Workspace, source: Source, first_day: date, last_day: date, now: datetime, http: Http
) -> Query:
    """What the adapter is asked: the days, and what it may need to know of the market and the asset."""
    market = desk.market
    names = source.series or (["production"] if source.asset else [])
    try:
        keys = [series_key(desk.config, name, source.asset) for name in names]
    except UsageError:  # a virtual power plant as a whole has no one capacity
        keys = []
    return Query(
        start=market.day(first_day).grid.start,
        end=market.day(last_day).grid.end,
        now=int(now.timestamp()),
        timezone=market.timezone,
        currency=market.currency,
        zone=market.zone,
        capacity_mw=max(filter(None, (capacity_mw(desk.config, key) for key in keys)), default=None),
        capacity_mwh=max(filter(None, (capacity_mwh(desk.config, key) for key in keys)), default=None),
        interval_minutes=market.day(last_day).grid.minutes,
        file_timezone=market.file_timezone,
        http=http,
        recipes=desk.config.recipes,
    )


def _pieces(adapter: Adapter, query: Query) -> Iterator[TidySeries | TradeReading]:
    """What the adapter yields, but for empty series. Any failure of its own becomes an AdapterError."""
    try:
        yield from (
            piece for piece in adapter.fetch(query) if isinstance(piece, TradeReading) or len(piece.starts)
        )
    except USER_ERRORS:
        raise
    except Exception as error:  # a fault in one adapter, perhaps a third party's, must not stop the others
        raise AdapterError(
            redact(f"{type(adapter).__name__} failed with {type(error).__name__}: {error}")
        ) from None


def _check_size(desk: Workspace, source: Source, piece: TidySeries) -> None:
    """Refuses values far above the asset's capacity, such as a whole area's."""
    capacity = capacity_mw(desk.config, series_key(desk.config, piece.name, source.asset))
    if capacity and piece.values.max() > _PLAUSIBLE_OVERLOAD * capacity:
        advice = (
            "Set share to the asset's part of the area."
            if hasattr(source.adapter, "share")
            else "Check the unit."
        )
        raise AdapterError(
            f"{piece.name} reaches {piece.values.max():,.0f} MW, but the asset has {capacity:g} MW. {advice}"
        )
