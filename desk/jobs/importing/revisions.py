"""Which imported values are new, which revise a stored one, and when each became known.

An issue time that a user gives is believed. The inbox and the sources deliver the same data again and again,
so there a repeat adds nothing, and new values under an issue time already stored are known only from now on.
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
    stored: Rows
    under: Ints  # the stored row in force at each one's start; -1 where there is none
    seen: Mask  # something is stored in its interval
    in_force: Mask  # that very row is stored, and in force
    repeated: Mask  # it tells nothing new
    issued: Floats | None  # where it was given

    @property
    def has_issue_time(self) -> bool:
        return self.issued is not None

    @property
    def changed(self) -> Rows:
        """The rows that are new or revised."""
        return self.rows[~self.repeated]

    @property
    def counts(self) -> tuple[int, int, int]:
        """How many rows are new, revised and unchanged."""
        revised, unchanged = int((self.seen & ~self.repeated).sum()), int(self.repeated.sum())
        return len(self.seen) - revised - unchanged, revised, unchanged


def as_rows(series: TidySeries, now: float) -> Rows:
    """A series as rows that are known from `now`. The value of quantiles is their median."""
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
    """Each row's issue time, from the user or else the source. None if there is none, or none applies."""
    issued = issue_times(market, issue, series.starts) if issue else series.issued
    return np.asarray(issued, dtype=float) if issued is not None and takes_issue_time(series.name) else None


def compare(
    market: Market, key: SeriesKey, rows: Rows, stored: Rows, issued: Floats | None, unattended: bool
) -> Comparison:
    """Compares arriving rows, stamped with their arrival, with the stored ones, and dates each."""
    under, seen, in_force = match_in_force(stored, rows)
    known_at, repeated = rows.known_at, in_force
    if issued is not None:
        is_now, already = issued >= rows.known_at, _is_already_issued(stored, rows, issued, unattended)
        if unattended:
            is_now |= (stored_by(stored, rows.starts, issued)[1] == issued) & ~already
        known_at = np.where(is_now, rows.known_at, issued)
        repeated = np.where(is_now, in_force, already)
        repeated |= _is_superseded(rows.starts, known_at, issued, repeated & ~is_now)
    elif not is_forecast(key.name):
        # History is known by the timetable, and a revision on arrival.
        published = publication_times(market, key.name, rows.starts, rows.minutes)
        known_at = np.where(seen, known_at, np.minimum(published, known_at))
    return Comparison(key, replace(rows, known_at=known_at), stored, under, seen, in_force, repeated, issued)


def whole_issue(market: Market, comparison: Comparison) -> Rows:
    """The changed rows of a forecast, and the unchanged ones that it confirms on the same days.

    The newer of a point forecast and quantiles counts, so beside the other kind those must be new too.
    """
    _, day = delivery_days(market, comparison.rows.starts)
    is_later = comparison.rows.known_at > np.append(comparison.stored.known_at, np.inf)[comparison.under]
    confirmed = comparison.in_force & is_later & np.isin(day, day[~comparison.repeated])
    confirmed &= np.append(np.diff(comparison.rows.starts) != 0, True)  # an interval's last issue
    return comparison.rows[~comparison.repeated | confirmed]


def match_in_force(stored: Rows, rows: Rows) -> tuple[Ints, Mask, Mask]:
    """Three arrays, with an entry for each arriving row.

    They hold the index of the stored row in force at its start (-1 for none), whether anything is stored
    in its interval, and whether it equals the row in force all through it.
    """
    if not len(stored.starts):
        return (
            np.full(len(rows.starts), -1),
            np.zeros(len(rows.starts), bool),
            np.zeros(len(rows.starts), bool),
        )
    start, end = rows.span
    newest, part = stored.in_force_over(start, end)
    first = (rows.starts - start) // part
    last = np.ceil((rows.starts + 60 * rows.minutes - start) / part).astype(int) - 1
    filled = np.concatenate([[0], np.cumsum(newest >= 0)])
    changes = np.concatenate([[0], np.cumsum(newest[1:] != newest[:-1])])
    under = newest[first]
    same = _are_equal(stored[under], rows) & (under >= 0) & (changes[first] == changes[last])
    return under, filled[last + 1] > filled[first], same


def _are_equal(left: Rows, right: Rows) -> Mask:
    same = (left.starts == right.starts) & (left.minutes == right.minutes) & (left.values == right.values)
    return np.asarray(same & (left.quantiles == right.quantiles))


def stored_by(stored: Rows, starts: Ints, times: Floats) -> tuple[Ints, Floats]:
    """The index of the last stored row with each start known by each time, and when it was; NaN for none."""
    # Complex numbers sort by their real part and then by the other, as the rows do by start and time.
    index = np.searchsorted(stored.starts + 1j * stored.known_at, starts + 1j * times, side="right") - 1
    fits = np.append(stored.starts, np.nan)[index] == starts
    return index, np.where(fits, np.append(stored.known_at, np.nan)[index], np.nan)


def _is_already_issued(stored: Rows, rows: Rows, issued: Floats, unattended: bool) -> Mask:
    """Whether each row is stored already, with the same value and issue."""
    if not len(stored.starts):
        return np.zeros(len(issued), bool)
    index, known_at = stored_by(stored, rows.starts, issued)
    alike, same_issue = _are_equal(stored[index], rows) & ~np.isnan(known_at), known_at == issued
    if not unattended:
        return np.asarray(alike & same_issue)
    # A forecast that was first seen before its usual time is stored under that earlier one.
    already = alike & (same_issue | (np.diff(rows.starts) != 0).all())
    # And a revision, under the time at which it came.
    doubtful = np.flatnonzero(same_issue & ~alike)
    while len(doubtful):
        index[doubtful] += 1
        doubtful = doubtful[np.append(stored.starts, np.nan)[index[doubtful]] == rows.starts[doubtful]]
        already[doubtful] |= _are_equal(stored[index[doubtful]], rows[doubtful])
    return np.asarray(already)


def _is_superseded(starts: Ints, known_at: Floats, issued: Floats, passed_over: Mask) -> Mask:
    """Whether each row has a later issue for the same interval that becomes known at the same time."""
    order = np.lexsort((issued, known_at, starts))
    order = order[~passed_over[order]]
    superseded = np.zeros(len(issued), bool)
    superseded[order[:-1]] = (np.diff(starts[order]) == 0) & (np.diff(known_at[order]) == 0)
    return superseded


def keep_finer_rows(comparison: Comparison) -> tuple[Comparison, Mask, Mask]:
    """Counts a row that is only the mean of finer stored rows as a repeat, so that those stay.

    Also returns a mask of such means, and one of the other rows that are coarser than what they replace.
    """
    rows, stored, none = comparison.rows, comparison.stored, np.zeros(len(comparison.seen), bool)
    if not comparison.seen.any() or stored.minutes.min() >= rows.minutes.max():
        return comparison, none, none
    start, end = rows.span
    newest, part = stored.in_force_over(start, end)
    first, after = (rows.starts - start) // part, -((start - rows.starts - 60 * rows.minutes) // part)

    def mean(values: np.ndarray) -> Floats:
        sums = np.concatenate([[0], np.cumsum(np.append(values, 0)[newest])])
        return np.asarray((sums[after] - sums[first]) / (after - first))

    covered = mean(np.ones(len(stored.starts)))
    coarse = ~comparison.repeated & comparison.seen & (mean(stored.minutes) < covered * rows.minutes - 1e-6)
    # Published means are rounded, at most to a cent.
    is_mean = coarse & (covered == 1) & (np.abs(mean(stored.values) - rows.values) < 0.0051)
    is_mean &= not takes_issue_time(comparison.key.name)
    return replace(comparison, repeated=comparison.repeated | is_mean), is_mean, coarse & ~is_mean


def import_note(
    comparison: Comparison, is_mean: Mask, now: float, unattended: bool
) -> tuple[ImportNote, int]:
    """What the import said beside the rows that it added, for replay after an undo.

    Also returns the last batch that holds a value which it repeats.
    """
    rows, stored = comparison.rows, comparison.stored
    issued = np.full(len(rows.starts), np.nan) if comparison.issued is None else comparison.issued
    issued = np.where(issued < now, issued, np.nan)
    reissued, sources = np.zeros(len(issued), bool), comparison.under
    if len(stored.starts) and comparison.has_issue_time:
        by_then, known_at = stored_by(stored, rows.starts, np.nan_to_num(issued))
        reissued = comparison.repeated & ~np.isnan(known_at) & _are_equal(stored[by_then], rows)
        sources = np.where(reissued, by_then, sources)
    deferred = ~comparison.repeated & (rows.known_at > issued)
    in_force = deferred | (comparison.repeated & comparison.in_force & ~reissued)
    means = rows[is_mean]
    note = ImportNote(
        comparison.key,
        *rows.span,
        spans=_spans_by_issue(rows[in_force], issued[in_force]),
        reissued=_spans_by_issue(rows[reissued], issued[reissued]),
        means=list(zip(means.starts.tolist(), means.minutes.tolist(), means.values.tolist(), strict=True)),
        has_issue_time=comparison.has_issue_time,
        unattended=unattended,
    )
    return note, int(np.append(stored.batches, 0)[sources[comparison.repeated]].max(initial=0))


def _spans_by_issue(rows: Rows, issued: Floats) -> list[list[Any]]:
    """[start, end, issue time or None] for each unbroken run of rows with one issue time."""
    issued = np.nan_to_num(issued)
    order = np.lexsort((rows.starts, issued))
    starts, ends, issued = rows.starts[order], (rows.starts + 60 * rows.minutes)[order], issued[order]
    breaks = np.flatnonzero((starts[1:] != ends[:-1]) | (issued[1:] != issued[:-1])) + 1
    edges = pairwise([0, *breaks, len(starts)]) if len(starts) else ()
    return [
        [int(starts[first]), int(ends[after - 1]), float(issued[first]) or None] for first, after in edges
    ]
