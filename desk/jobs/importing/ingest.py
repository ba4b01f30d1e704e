"""Storing series: all or nothing, and nothing twice."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from adapters.files.request import ReadRequest
from adapters.series import TidySeries
from desk.errors import DeskError, UsageError
from desk.jobs.importing.revisions import Stored, what_is_new
from desk.jobs.inputs.series_keys import capacity_mw, series_key
from desk.jobs.inputs.timetable import (
    Issue,
    parse_issue,
)
from desk.store.series import add_rows
from desk.store.tables import Batch, Event
from desk.workspace import Desk


@dataclass(frozen=True)
class Imported:
    notes: tuple[str, ...]  # how the file was read
    series: list[Stored]


def read_request(
    desk: Desk, series: Sequence[tuple[str, str | None]], asset: str | None, **options: Any
) -> ReadRequest:
    """`options` are further fields of ReadRequest, such as `timezone`."""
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
        "interval_minutes": market.day(market.date_at(desk.now().timestamp())).grid.minutes,
    }
    return ReadRequest(series=tuple(series), **known | {k: v for k, v in options.items() if v is not None})


def import_file(
    desk: Desk,
    path: Path,
    series: Sequence[tuple[str, str | None]],
    *,
    asset: str | None = None,
    issued: str | None = None,
    dry_run: bool = False,
    **options: Any,
) -> Imported:
    from adapters.files.reader import read_file

    issue = parse_issue(issued, desk.market.timezone, desk.now()) if issued else None
    reading = read_file(path, read_request(desk, series, asset, **options))
    stored = store_series(desk, reading.series, origin=path.name, asset=asset, issue=issue, dry_run=dry_run)
    return Imported(reading.notes, stored)


def store_series(
    desk: Desk,
    series: Sequence[TidySeries],
    *,
    origin: str,
    asset: str | None = None,
    issue: Issue | None = None,
    dry_run: bool = False,
) -> list[Stored]:
    """`origin` names the file or the service. `issue` applies to forecasts, outages, fuel and carbon."""
    keyed = [(series_key(desk.config, one.name, asset), one) for one in series if len(one.starts)]
    for _, one in keyed:
        if one.currency not in (None, desk.market.currency):
            raise DeskError(
                f"{origin}: {one.name} is in {one.currency}, and the desk in {desk.market.currency}."
            )
        if not np.isfinite(one.values).all():
            raise DeskError(f"{origin}: {one.name} has a value that is not a finite number.")
    results = []
    with (desk.store.reading if dry_run else desk.store.writing)() as session:
        now = desk.now()
        batch = Batch(created_at=now, origin=origin, currency=desk.market.currency)
        for key, one in keyed:
            rows, stored = what_is_new(session, desk.market, key, one, issue, now.timestamp())
            results.append(stored)
            if len(rows.starts) and not dry_run:
                session.add(batch)
                session.flush()
                add_rows(session, key, rows, batch.id)
                start, end = rows.span
                session.add(Event(created_at=now, kind=key.name, asset=key.asset, start=start, end=end))
    return results
