"""Importing a file of series."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adapters.files.request import ReadRequest
from desk.errors import UsageError
from desk.jobs.importing.storing import Stored, import_id_of, store_series
from desk.jobs.importing.trades import store_trades
from desk.jobs.inputs.series_keys import capacity_mw, capacity_mwh, name_in_market, series_key
from desk.jobs.inputs.timetable import parse_issue
from desk.store.knowledge import TRADES
from desk.workspace import Workspace

__all__ = ["Imported", "import_file", "read_request", "store_series"]


@dataclass(frozen=True)
class Imported:
    """What one import stored, and how the file was read."""

    notes: tuple[str, ...]  # how the file was read
    series: list[Stored]

    @property
    def id(self) -> int | None:
        return import_id_of(self.series)


def read_request(
    desk: Workspace, series: Sequence[tuple[str, str | None]], asset: str | None, **options: Any
) -> ReadRequest:
    """A request for these series, with what the desk knows. `options` are the user's reading flags."""
    keys = [series_key(desk.config, name, asset) for name, _ in series]
    if len(set(keys)) < len(keys):
        raise UsageError("A series is named twice. Give each --series once.")
    capacities = [capacity for key in keys if (capacity := capacity_mw(desk.config, key))]
    market = desk.market
    known: dict[str, Any] = {
        "market_timezone": market.file_timezone,
        "currency": market.currency,
        "zone": market.zone,
        "capacity_mw": max(capacities, default=None),
        "capacity_mwh": max((capacity_mwh(desk.config, key) or 0 for key in keys), default=0) or None,
        "interval_minutes": market.day(market.date_at(desk.now().timestamp())).grid.minutes,
        "recipes": desk.config.recipes,
    }
    return ReadRequest(series=tuple(series), **known | {k: v for k, v in options.items() if v is not None})


def import_file(
    desk: Workspace,
    path: Path,
    series: Sequence[tuple[str, str | None]],
    *,
    asset: str | None = None,
    issued: str | None = None,
    market: str | None = None,
    dry_run: bool = False,
    force: bool = False,
    **options: Any,
) -> Imported:
    """Reads a file of series or trades and stores it, all or nothing."""
    from adapters.files.reader import read_file, read_trades

    if any(name == TRADES for name, _ in series):
        if list(series) != [(TRADES, None)] or issued:
            raise UsageError("Trades are imported by --series trades alone, with no column and no --issued.")
        listed = read_trades(path, read_request(desk, series, asset, **options))
        trades = store_trades(
            desk, listed, origin=path.name, asset=asset, market=market, dry_run=dry_run, force=force
        )
        return Imported(listed.notes, [trades])
    series = [(name_in_market(desk.market, name, market), column) for name, column in series]
    issue = parse_issue(issued, desk.market.timezone, desk.now()) if issued else None
    reading = read_file(path, read_request(desk, series, asset, **options))
    stored = store_series(
        desk, reading.series, origin=path.name, asset=asset, issue=issue, dry_run=dry_run, force=force
    )
    return Imported(reading.notes, stored)
