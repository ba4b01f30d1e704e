"""Storing series: all or nothing, and nothing twice. Files, the inbox and the sources all come here."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from sqlmodel import Session

from adapters.series import TidySeries
from desk.errors import DeskError
from desk.jobs.importing import effects, plausibility
from desk.jobs.importing.plausibility import Doubt
from desk.jobs.importing.revisions import Comparison, compare, keeping_finer, whole_issue
from desk.jobs.inputs.series_keys import capacity_mw, series_key
from desk.jobs.inputs.timetable import Issue
from desk.store.imports import Recorder
from desk.store.knowledge import NO_ROWS, TRADES, Rows, SeriesKey
from desk.store.series import add_rows, find_series, load_rows
from desk.store.tables import Batch, Event
from desk.workspace import Desk

_OTHER_KIND = {"forecast": "quantiles", "quantiles": "forecast"}


@dataclass(frozen=True)
class Stored:
    key: SeriesKey
    new: int
    revised: int
    unchanged: int
    remark: str = ""
    import_id: int | None = None  # as `desk undo` takes it; none where nothing was stored


def totals(parts: Iterable[Stored]) -> list[Stored]:
    """One entry for each series."""
    sums: dict[SeriesKey, Stored] = {}
    for part in parts:
        so_far = sums.get(part.key, Stored(part.key, 0, 0, 0))
        counts = (so_far.new + part.new, so_far.revised + part.revised, so_far.unchanged + part.unchanged)
        sums[part.key] = Stored(
            part.key, *counts, so_far.remark or part.remark, part.import_id or so_far.import_id
        )
    return list(sums.values())


def store_series(
    desk: Desk,
    series: Sequence[TidySeries],
    *,
    origin: str,
    asset: str | None = None,
    issue: Issue | None = None,
    dry_run: bool = False,
    force: bool = False,
    unattended: bool = False,
    piecemeal: bool = False,
    part_of: int | None = None,
) -> list[Stored]:
    """`origin` names the file or the service. `issue` applies to the series that take an issue time.

    `force` stores implausible values too. `unattended` is for the inbox and the sources. With
    `piecemeal`, implausible rows are left out, so that they do not block a source's others.
    `part_of` is the import that these series continue.
    """
    keyed = [(series_key(desk.config, one.name, asset), one) for one in series]
    for _, one in keyed:
        if one.currency not in (None, desk.market.currency):
            raise DeskError(
                f"{origin}: {one.name} is in {one.currency}, and the desk in {desk.market.currency}."
            )
        if one.name == TRADES:
            raise DeskError(f"{origin}: trades are a list, and are imported by themselves.")
        if not np.isfinite(one.values).all():
            raise DeskError(f"{origin}: {one.name} has a value that is not a finite number.")
    with (desk.store.reading if dry_run else desk.store.writing)() as session:
        now = desk.now()
        batch = Batch(created_at=now, origin=origin, currency=desk.market.currency, part_of=part_of)
        recorder, keys = Recorder(session, batch), [key for key, _ in keyed]
        work, results = _Import(desk, session, now, keys, issue, force, unattended, piecemeal), []
        for key, one in keyed:
            rows, repeats, stored = work.examine(key, one)
            results.append(stored)
            recorder.note_repeats(key, spans_of(repeats.starts, repeats.starts + 60 * repeats.minutes))
            if len(rows.starts) and not dry_run:
                add_rows(session, key, rows, recorder.batch_id)
                start, end = rows.span
                session.add(Event(created_at=now, kind=key.name, asset=key.asset, start=start, end=end))
    return [replace(stored, import_id=recorder.import_id) for stored in results]


def spans_of(starts: ArrayLike, ends: ArrayLike) -> list[list[int]]:
    """Sorted intervals, joined where they touch."""
    starts, ends = np.asarray(starts), np.asarray(ends)
    if not len(starts):
        return []
    breaks = np.flatnonzero(starts[1:] > ends[:-1])
    spans: list[list[int]] = np.column_stack([starts[np.r_[0, breaks + 1]], ends[np.r_[breaks, -1]]]).tolist()
    return spans


@dataclass
class _Import:
    desk: Desk
    session: Session
    now: datetime
    keys: list[SeriesKey]
    issue: Issue | None
    force: bool
    unattended: bool
    piecemeal: bool
    remarks: list[str] = field(default_factory=list)  # on the series in hand

    def examine(self, key: SeriesKey, series: TidySeries) -> tuple[Rows, Rows, Stored]:
        """The rows to add, and those that are in force already."""
        market, now = self.desk.market, self.now.timestamp()
        self.remarks = [] if len(series.starts) else ["It has no values."]
        series = self._plausible_part(series)
        if not len(series.starts):
            return NO_ROWS, NO_ROWS, Stored(key, 0, 0, 0, " ".join(self.remarks))
        span = int(series.starts.min()), int((series.starts + 60 * series.minutes).max())
        found = compare(market, key, series, self._held(key, *span), self.issue, now, self.unattended)
        found, is_mean, replacing = keeping_finer(found)
        self.remarks += effects.coarseness_remarks(is_mean & (not self.unattended), replacing)
        rows = NO_ROWS
        if not found.repeated.all():
            self._weigh(found, span)
            rival = key._replace(name=_OTHER_KIND.get(key.name, ""))
            has_rival = rival.name and len(self._held(rival, *span).starts)
            rows = whole_issue(market, found) if has_rival else found.changed
        return (
            rows,
            found.rows[found.in_force & found.repeated],
            Stored(key, *found.counts, " ".join(self.remarks)),
        )

    def _held(self, key: SeriesKey, start: int, end: int) -> Rows:
        return load_rows(self.session, find_series(self.session, key), start, end).between(start, end)

    def _plausible_part(self, series: TidySeries) -> TidySeries:
        market, now = self.desk.market, self.now.timestamp()
        for check in (partial(plausibility.from_the_future, now=now), plausibility.beyond_the_limits):
            if not len(series.starts) or not (doubt := check(market, series)):
                continue
            if doubt.rows is not None and not self.force and (self.piecemeal or not doubt.grave):
                series = plausibility.without(series, doubt.rows)
                doubt = Doubt(f"{doubt.fact} They were left out.", doubt.advice)
            self._voice(series.name, doubt)
        return series

    def _weigh(self, found: Comparison, span: tuple[int, int]) -> None:
        config, key, now = self.desk.config, found.key, self.now.timestamp()
        self.remarks += effects.gate_remarks(config, found, now, self.unattended)
        self.remarks += effects.timing_remarks(config, found, now)
        self.remarks += effects.precedence_remarks(
            config, found, lambda one: self._held(one, *span), self.keys
        )
        self.remarks += effects.tree_remarks(self.session, config, found)
        self.remarks += effects.result_remarks(self.session, config, found)
        if not self.unattended:
            self.remarks += effects.ledger_remarks(self.session, config, key, *found.changed.span)
        # Whole days of the file, since a revision may touch the quiet hours alone.
        days = found.rows.starts // 86_400
        judged = found.rows[np.isin(days, days[~found.repeated])]
        start = judged.span[0]
        past = (
            self._held(one, start - plausibility.HISTORY_SECONDS, start)
            for one in plausibility.yardsticks(key)
        )
        if doubt := plausibility.off_the_record(key.name, judged, past, capacity_mw(config, key)):
            self._voice(key.name, doubt)

    def _voice(self, name: str, doubt: Doubt) -> None:
        if doubt.grave and not self.force:
            raise DeskError(
                f"{name}: {doubt.fact} Nothing was stored. {doubt.advice} "
                "If the values are right, import them with --force."
            )
        self.remarks.append(f"{doubt.fact} {doubt.advice}")
