"""Which imported values are new, which revise a stored one, and when each became known.

A person's word on an issue time is taken. What arrives unattended comes again and again, so there a
repeat adds nothing, and other values under an issue time already stored are known only from now on.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from adapters.series import TidySeries, is_forecast
from desk.config.market import Market
from desk.intervals import Ints
from desk.jobs.inputs.timetable import Issue, delivery_days, issue_times, publication_times, takes_issue_time
from desk.store.imports import ImportNote
from desk.store.knowledge import Rows, SeriesKey, pack_quantiles
from strategies.arrays import Floats

Mask = np.ndarray


@dataclass(frozen=True)
class Comparison:
    """Arriving rows against those that are stored. Each mask has one entry for each arriving row."""

    key: SeriesKey
    rows: Rows  # with the time at which each became known
    held: Rows
    under: Ints  # the held row in force at each one's start; -1 where there is none
    seen: Mask  # something is stored in its interval
    in_force: Mask  # that very row is stored, and in force
    repeated: Mask  # it tells nothing new
    issued: Floats | None  # where it was given

    @property
    def has_issue_time(self) -> bool:
        return self.issued is not None

    @property
    def changed(self) -> Rows:
        return self.rows[~self.repeated]

    @property
    def counts(self) -> tuple[int, int, int]:
        """New, revised and unchanged."""
        revised, unchanged = int((self.seen & ~self.repeated).sum()), int(self.repeated.sum())
        return len(self.seen) - revised - unchanged, revised, unchanged


def as_rows(series: TidySeries, now: float) -> Rows:
    count = len(series.starts)
    values, packed = series.values, np.full(count, None, dtype=object)
    if series.percents:
        packed[:] = pack_quantiles(series.percents, series.values)
        values = values @ np.array([np.interp(50, series.percents, row) for row in np.eye(values.shape[1])])
    longest = int(series.minutes.max())
    return Rows(
        series.starts, series.minutes, np.full(count, now), np.zeros(count, int), values, packed, longest
    )


def stated_issues(market: Market, series: TidySeries, issue: Issue | None) -> Floats | None:
    issued = issue_times(market, issue, series.starts) if issue else series.issued
    return np.asarray(issued, dtype=float) if issued is not None and takes_issue_time(series.name) else None


def compare(
    market: Market, key: SeriesKey, rows: Rows, held: Rows, issued: Floats | None, unattended: bool
) -> Comparison:
    """`rows` are stamped with their arrival."""
    under, seen, in_force = beside_the_newest(held, rows)
    known_at, repeated = rows.known_at, in_force
    if issued is not None:
        is_now, already = issued >= rows.known_at, _already_issued(held, rows, issued, unattended)
        if unattended:
            is_now |= (held_by(held, rows.starts, issued)[1] == issued) & ~already
        known_at = np.where(is_now, rows.known_at, issued)
        repeated = np.where(is_now, in_force, already)
        repeated |= _superseded(rows.starts, known_at, issued, repeated & ~is_now)
    elif not is_forecast(key.name):
        # History is known by the timetable, and a revision on arrival.
        published = publication_times(market, key.name, rows.starts, rows.minutes)
        known_at = np.where(seen, known_at, np.minimum(published, known_at))
    return Comparison(key, replace(rows, known_at=known_at), held, under, seen, in_force, repeated, issued)


def whole_issue(market: Market, found: Comparison) -> Rows:
    """The changed rows of a forecast, and those that it confirms on the same days.

    Beside a forecast of the other kind, the confirmed ones must be seen to be new too.
    """
    _, day = delivery_days(market, found.rows.starts)
    is_later = found.rows.known_at > np.append(found.held.known_at, np.inf)[found.under]
    confirmed = found.in_force & is_later & np.isin(day, day[~found.repeated])
    confirmed &= np.append(np.diff(found.rows.starts) != 0, True)  # an interval's last issue
    return found.rows[~found.repeated | confirmed]


def beside_the_newest(held: Rows, rows: Rows) -> tuple[Ints, Mask, Mask]:
    """For each row: the held one in force at its start, whether any is in its interval, and if it is that."""
    if not len(held.starts):
        return (
            np.full(len(rows.starts), -1),
            np.zeros(len(rows.starts), bool),
            np.zeros(len(rows.starts), bool),
        )
    start, end = rows.span
    newest, part = held.in_force_over(start, end)
    first = (rows.starts - start) // part
    last = np.ceil((rows.starts + 60 * rows.minutes - start) / part).astype(int) - 1
    filled = np.concatenate([[0], np.cumsum(newest >= 0)])
    changes = np.concatenate([[0], np.cumsum(newest[1:] != newest[:-1])])
    under = newest[first]
    same = _alike(held[under], rows) & (under >= 0) & (changes[first] == changes[last])
    return under, filled[last + 1] > filled[first], same


def _alike(some: Rows, others: Rows) -> Mask:
    same = (some.starts == others.starts) & (some.minutes == others.minutes) & (some.values == others.values)
    return np.asarray(same & (some.quantiles == others.quantiles))


def held_by(held: Rows, starts: Ints, times: Floats) -> tuple[Ints, Floats]:
    """The last held row with each start that was known by each time, and when; NaN where there is none."""
    # Complex numbers sort by their real part and then by the other, as the rows do by start and time.
    index = np.searchsorted(held.starts + 1j * held.known_at, starts + 1j * times, side="right") - 1
    fits = np.append(held.starts, np.nan)[index] == starts
    return index, np.where(fits, np.append(held.known_at, np.nan)[index], np.nan)


def _already_issued(held: Rows, rows: Rows, issued: Floats, unattended: bool) -> Mask:
    if not len(held.starts):
        return np.zeros(len(issued), bool)
    index, known_at = held_by(held, rows.starts, issued)
    alike, same_issue = _alike(held[index], rows) & ~np.isnan(known_at), known_at == issued
    if not unattended:
        return np.asarray(alike & same_issue)
    # A forecast that was first seen before its usual time is held under that earlier one.
    already = alike & (same_issue | (np.diff(rows.starts) != 0).all())
    # And a revision, under the time at which it came.
    doubtful = np.flatnonzero(same_issue & ~alike)
    while len(doubtful):
        index[doubtful] += 1
        doubtful = doubtful[np.append(held.starts, np.nan)[index[doubtful]] == rows.starts[doubtful]]
        already[doubtful] |= _alike(held[index[doubtful]], rows[doubtful])
    return np.asarray(already)


def _superseded(starts: Ints, known_at: Floats, issued: Floats, passed_over: Mask) -> Mask:
    """Rows with a later issue for the same interval that becomes known at the same time."""
    order = np.lexsort((issued, known_at, starts))
    order = order[~passed_over[order]]
    superseded = np.zeros(len(issued), bool)
    superseded[order[:-1]] = (np.diff(starts[order]) == 0) & (np.diff(known_at[order]) == 0)
    return superseded


def keeping_finer(found: Comparison) -> tuple[Comparison, Mask, Mask]:
    """A row that is only the mean of finer stored ones leaves them be. Also: those, and the other coarse."""
    rows, held, none = found.rows, found.held, np.zeros(len(found.seen), bool)
    if not found.seen.any() or held.minutes.min() >= rows.minutes.max():
        return found, none, none
    start, end = rows.span
    newest, part = held.in_force_over(start, end)
    first, after = (rows.starts - start) // part, -((start - rows.starts - 60 * rows.minutes) // part)

    def mean(values: np.ndarray) -> Floats:
        sums = np.concatenate([[0], np.cumsum(np.append(values, 0)[newest])])
        return np.asarray((sums[after] - sums[first]) / (after - first))

    covered = mean(np.ones(len(held.starts)))
    coarse = ~found.repeated & found.seen & (mean(held.minutes) < covered * rows.minutes - 1e-6)
    # Published means are rounded, at most to a cent.
    is_mean = coarse & (covered == 1) & (np.abs(mean(held.values) - rows.values) < 0.0051)
    is_mean &= not takes_issue_time(found.key.name)
    return replace(found, repeated=found.repeated | is_mean), is_mean, coarse & ~is_mean


def statement_of(found: Comparison, is_mean: Mask, now: float, unattended: bool) -> tuple[ImportNote, int]:
    """And the last batch that holds a value which it repeats."""
    rows, held = found.rows, found.held
    issued = np.full(len(rows.starts), np.nan) if found.issued is None else found.issued
    issued = np.where(issued < now, issued, np.nan)
    reissued, sources = np.zeros(len(issued), bool), found.under
    if len(held.starts) and found.has_issue_time:
        by_then, known_at = held_by(held, rows.starts, np.nan_to_num(issued))
        reissued = found.repeated & ~np.isnan(known_at) & _alike(held[by_then], rows)
        sources = np.where(reissued, by_then, sources)
    deferred = ~found.repeated & (rows.known_at > issued)
    in_force = deferred | (found.repeated & found.in_force & ~reissued)
    means = rows[is_mean]
    statement = ImportNote(
        found.key,
        *rows.span,
        spans=_spans_by_issue(rows[in_force], issued[in_force]),
        reissued=_spans_by_issue(rows[reissued], issued[reissued]),
        means=list(zip(means.starts.tolist(), means.minutes.tolist(), means.values.tolist(), strict=True)),
        has_issue_time=found.has_issue_time,
        unattended=unattended,
    )
    return statement, int(np.append(held.batches, 0)[sources[found.repeated]].max(initial=0))


def _spans_by_issue(rows: Rows, issued: Floats) -> list[list[Any]]:
    issued = np.nan_to_num(issued)
    order = np.lexsort((rows.starts, issued))
    starts, ends, issued = rows.starts[order], (rows.starts + 60 * rows.minutes)[order], issued[order]
    breaks = np.flatnonzero((starts[1:] != ends[:-1]) | (issued[1:] != issued[:-1])) + 1
    edges = pairwise([0, *breaks, len(starts)]) if len(starts) else ()
    return [
        [int(starts[first]), int(ends[after - 1]), float(issued[first]) or None] for first, after in edges
    ]
