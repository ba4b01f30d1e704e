"""Storing what arrives again and again, so that a repeat adds nothing and a revision is not backdated."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from adapters.series import FORECAST_SERIES, TidySeries
from desk.jobs.importing.ingest import store_series
from desk.jobs.importing.revisions import Stored
from desk.jobs.inputs.series_keys import series_key
from desk.jobs.inputs.timetable import ANNOUNCED_SERIES, Issue, issue_times
from desk.store.knowledge import Rows, SeriesKey, pack_quantiles
from desk.store.series import EVER, find_series, load_rows
from desk.workspace import Desk


@dataclass(frozen=True)
class RejectedFile:
    name: str
    reason: str


@dataclass(frozen=True)
class Fetched:
    source: str
    series: list[Stored]
    notes: list[str] = field(default_factory=list)
    rejected: list[RejectedFile] = field(default_factory=list)  # inbox files that were set aside
    waiting: list[str] = field(default_factory=list)  # inbox files that are still being written


def totals(parts: Iterable[Stored]) -> list[Stored]:
    """One entry for each series."""
    sums: dict[SeriesKey, Stored] = {}
    for part in parts:
        so_far = sums.get(part.key, Stored(part.key, 0, 0, 0))
        counts = (so_far.new + part.new, so_far.revised + part.revised, so_far.unchanged + part.unchanged)
        sums[part.key] = Stored(part.key, *counts, so_far.remark or part.remark)
    return list(sums.values())


def store_arrivals(
    desk: Desk, series: Sequence[TidySeries], origin: str, asset: str | None, issue: Issue | None
) -> list[Stored]:
    """All or nothing. A forecast with no issue time is stamped now, even after its gate."""
    stamped, repeats = [], []
    for one in (one for one in series if len(one.starts)):
        issued = issue_times(desk.market, issue, one.starts) if issue else one.issued
        if issued is None and one.name in FORECAST_SERIES:
            issued = np.full(len(one.starts), EVER)
        if issued is None or one.name not in FORECAST_SERIES + ANNOUNCED_SERIES:
            stamped.append(one)
            continue
        key = series_key(desk.config, one.name, asset)
        with desk.store.reading() as session:
            end = int((one.starts + 60 * one.minutes).max())
            held = load_rows(session, find_series(session, key), int(one.starts.min()), end)
        stamped.append(_not_yet_held(one, issued.astype(np.int64), held, int(desk.now().timestamp())))
        repeats.append(Stored(key, 0, 0, len(one.starts) - len(stamped[-1].starts)))
    return totals([*store_series(desk, stamped, origin=origin, asset=asset), *repeats])


def _not_yet_held(series: TidySeries, issued: np.ndarray, held: Rows, now: int) -> TidySeries:
    """Without the rows that are held, and with the others' issue times as they can be proven.

    The store stamps a future issue time as now, so adding EVER marks a row as known from now on.
    """
    versions: dict[int, list[tuple[float, object]]] = defaultdict(list)
    columns = (held.starts, held.known_at, held.minutes, held.values, held.quantiles)
    for start, known_at, minutes, value, packed in zip(*(column.tolist() for column in columns), strict=True):
        versions[start].append((known_at, (minutes, packed or value)))
    values = pack_quantiles(series.percents, series.values) if series.percents else series.values.tolist()
    contents = list(zip(series.minutes.tolist(), values, strict=True))
    has_one_issue = len(np.unique(series.starts)) == len(series.starts)
    kept, is_now = np.ones(len(issued), bool), issued >= now
    for row in np.flatnonzero(~is_now):
        stored = versions.get(int(series.starts[row]), [])
        by_then = [version for version in stored if version[0] <= issued[row]]
        if by_then and by_then[-1][0] == issued[row]:
            # Other values under the same issue time are a revision, which was not known then.
            kept[row] = all(content != contents[row] for _, content in stored[len(by_then) - 1 :])
            is_now[row] = True
        elif by_then and has_one_issue:
            kept[row] = by_then[-1][1] != contents[row]
    return replace(
        series,
        starts=series.starts[kept],
        minutes=series.minutes[kept],
        values=series.values[kept],
        issued=(issued + EVER * is_now)[kept],
    )
