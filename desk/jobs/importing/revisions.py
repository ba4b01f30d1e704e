"""Which imported values are new, which revise a stored one, and when each became known."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlmodel import Session

from adapters.series import FORECAST_SERIES, TidySeries
from desk.config.market import Market
from desk.errors import DeskError
from desk.jobs.inputs.timetable import (
    ANNOUNCED_SERIES,
    Issue,
    gate_closures,
    issue_times,
    publication_times,
)
from desk.store.knowledge import Rows, SeriesKey, pack_quantiles
from desk.store.series import EVER, find_series, load_rows


@dataclass(frozen=True)
class Stored:
    key: SeriesKey
    new: int
    revised: int
    unchanged: int
    remark: str = ""


def _as_rows(series: TidySeries, now: float) -> Rows:
    count = len(series.starts)
    values, packed = series.values, np.full(count, None, dtype=object)
    if series.percents:
        packed[:] = pack_quantiles(series.percents, series.values)
        values = values @ np.array([np.interp(50, series.percents, row) for row in np.eye(values.shape[1])])
    longest = int(series.minutes.max())
    return Rows(
        series.starts, series.minutes, np.full(count, now), np.zeros(count, int), values, packed, longest
    )


def what_is_new(
    session: Session, market: Market, key: SeriesKey, series: TidySeries, issue: Issue | None, now: float
) -> tuple[Rows, Stored]:
    rows = _as_rows(series, now)
    start, end = rows.span
    held = load_rows(session, find_series(session, key), start, end, EVER)
    seen, repeated = _compare_with_newest(held, rows, start, end)
    issued = None
    if key.name in FORECAST_SERIES + ANNOUNCED_SERIES:
        issued = issue_times(market, issue, rows.starts) if issue else series.issued
    remark = ""
    if issued is not None:
        rows.known_at[:] = np.minimum(issued, now)
        repeated = np.where(issued < now, _already_issued(held, rows), repeated)
        repeated |= _superseded(rows, issued)
    elif key.name in FORECAST_SERIES:
        remark = _check_gate_is_open(market, rows[~repeated], key.name, now)
    else:
        published = publication_times(market, key.name, rows.starts, rows.minutes)
        rows.known_at[:] = np.where(seen, now, np.minimum(published, now))
        if key.name not in ANNOUNCED_SERIES and (early := int(((published > now + 3600) & ~repeated).sum())):
            remark = f"{early:,} values cannot have been published yet. Check the dates and the time zone."
    counts = (int(chosen.sum()) for chosen in (~seen & ~repeated, seen & ~repeated, repeated))
    new, revised, unchanged = counts
    return rows[~repeated], Stored(key, new, revised, unchanged, remark)


def _compare_with_newest(held: Rows, rows: Rows, start: int, end: int) -> tuple[np.ndarray, np.ndarray]:
    """For each row: whether anything is stored in its interval, and whether that very row is in force."""
    if not len(held.starts):
        return np.zeros(len(rows.starts), bool), np.zeros(len(rows.starts), bool)
    newest, part = held.in_force_over(start, end)
    first = (rows.starts - start) // part
    last = np.ceil((rows.starts + 60 * rows.minutes - start) / part).astype(int) - 1
    filled = np.concatenate([[0], np.cumsum(newest >= 0)])
    changes = np.concatenate([[0], np.cumsum(newest[1:] != newest[:-1])])
    rival = held[newest[first]]
    same = (rival.starts == rows.starts) & (rival.minutes == rows.minutes) & (rival.values == rows.values)
    same &= (rival.quantiles == rows.quantiles) & (newest[first] >= 0) & (changes[first] == changes[last])
    return filled[last + 1] > filled[first], same


def _already_issued(held: Rows, rows: Rows) -> np.ndarray:
    def pairs(some: Rows) -> Any:
        contents = zip(some.minutes.tolist(), some.values.tolist(), some.quantiles.tolist(), strict=True)
        return zip(zip(some.starts.tolist(), some.known_at.tolist(), strict=True), contents, strict=True)

    stored = dict(pairs(held))
    return np.array([stored.get(when) == content for when, content in pairs(rows)], dtype=bool)


def _superseded(rows: Rows, issued: np.ndarray) -> np.ndarray:
    """Rows with a later issue for the same interval that becomes known at the same time."""
    order = np.lexsort((issued, rows.known_at, rows.starts))
    superseded = np.zeros(len(order), bool)
    superseded[order[:-1]] = (np.diff(rows.starts[order]) == 0) & (np.diff(rows.known_at[order]) == 0)
    return superseded


def _check_gate_is_open(market: Market, rows: Rows, name: str, now: float) -> str:
    closed = gate_closures(market, rows.starts) <= now if len(rows.starts) else np.zeros(0, bool)
    if not closed.any():
        return ""
    if closed.all():
        raise DeskError(
            f"The gate has closed for every interval of this {name}, so the desk needs its issue time. "
            'Add --issued "D-1 11:00", a time such as --issued 2026-06-14T11:00, or --issued now.'
        )
    share = math.ceil(100 * closed.mean())
    return f"Stamped now, which is too late for the bids of {share}% of it. For past days, add --issued."
