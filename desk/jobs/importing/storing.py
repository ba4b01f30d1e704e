"""Storing series: all or nothing, and nothing twice. Files, the inbox and the sources all come here."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np
from sqlmodel import Session

from adapters.series import TidySeries, is_forecast
from desk.errors import DeskError
from desk.jobs.importing import effects, plausibility
from desk.jobs.importing.plausibility import Doubt
from desk.jobs.importing.revisions import (
    Comparison,
    as_rows,
    compare,
    import_note,
    keep_finer_rows,
    stated_issues,
    whole_issue,
)
from desk.jobs.inputs.series_keys import capacity_mw, owner_name, series_key
from desk.jobs.inputs.timetable import Issue, delivery_days
from desk.store.imports import ImportNote, Recorder
from desk.store.knowledge import NO_ROWS, TRADES, Rows, SeriesKey
from desk.store.series import add_rows, find_series, load_rows
from desk.store.tables import Batch, Event
from desk.store.tasks import record_incident
from desk.workspace import Workspace

_JUST_NOW = timedelta(minutes=10)  # `--issued now` does not make a file another one
_OTHER_KIND = {"forecast": "quantiles", "quantiles": "forecast"}


@dataclass(frozen=True)
class Stored:
    """What an import did to one series, in numbers of values."""

    key: SeriesKey
    new: int
    revised: int
    unchanged: int
    remark: str = ""
    import_id: int | None = None  # as `desk undo` takes it; none for a copy of an earlier import


def import_id_of(parts: Iterable[Stored]) -> int | None:
    return next((part.import_id for part in parts if part.import_id), None)


def totals(parts: Iterable[Stored]) -> list[Stored]:
    """The counts summed, with one entry for each series."""
    sums: dict[SeriesKey, Stored] = {}
    for part in parts:
        so_far = sums.get(part.key, Stored(part.key, 0, 0, 0))
        counts = (so_far.new + part.new, so_far.revised + part.revised, so_far.unchanged + part.unchanged)
        sums[part.key] = Stored(
            part.key, *counts, so_far.remark or part.remark, part.import_id or so_far.import_id
        )
    return list(sums.values())


def store_series(
    desk: Workspace,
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
    """Stores the new and revised values of some series as one import, and says what it did to each.

    `origin` names the file or the service. `issue` applies to the series that take an issue time.
    `force` stores implausible values too. `unattended` is for the inbox and the sources. With
    `piecemeal`, implausible rows are left out, so that they do not block a source's others.
    `part_of` is the import that these series continue.
    """
    keyed = [(series_key(desk.config, part.name, asset), part) for part in series]
    for part in series:
        _check_storable(desk, part, origin)
    daily_or_past = None if isinstance(issue, datetime) and issue >= desk.now() - _JUST_NOW else issue
    digest = digest_of(daily_or_past, [(key, *vars(part).values()) for key, part in keyed])
    with (desk.store.reading if dry_run else desk.store.writing)() as session:
        now = desk.now()
        batch = Batch(created_at=now, origin=origin, currency=desk.market.currency, part_of=part_of)
        recorder, keys = Recorder(session, batch), [key for key, _ in keyed]
        examiner = _Examiner(desk, session, now, keys, issue, force, unattended, piecemeal)
        examined = [examiner.examine(key, part) for key, part in keyed]
        if not dry_run:
            _record(recorder, examined, digest)
    return [replace(part.stored, import_id=recorder.import_id) for part in examined]


def digest_of(*parts: object) -> str:
    """A short hash of an import's content, by which a second copy is recognized."""

    def plain(value: object) -> object:
        return hashlib.sha256(value.tobytes()).hexdigest() if isinstance(value, np.ndarray) else repr(value)

    return hashlib.sha256(json.dumps(parts, default=plain).encode()).hexdigest()[:20]


def _check_storable(desk: Workspace, series: TidySeries, origin: str) -> None:
    if series.currency not in (None, desk.market.currency):
        raise DeskError(
            f"{origin}: {series.name} is in {series.currency}, and the desk in {desk.market.currency}."
        )
    if series.name == TRADES:
        raise DeskError(f"{origin}: trades are a list, and are imported by themselves.")
    if not np.isfinite(series.values).all():
        raise DeskError(f"{origin}: {series.name} has a value that is not a finite number.")


class _Examined(NamedTuple):
    """What is to be stored of one series."""

    stored: Stored
    rows: Rows = NO_ROWS  # to add
    note: ImportNote | None = None
    repeats_batch: int = 0  # the last that holds one of its values already


def _record(recorder: Recorder, examined: Sequence[_Examined], digest: str) -> None:
    """Writes the rows, their events and the import's notes."""
    session, now = recorder.session, recorder.batch.created_at
    for part in examined:
        if part.note:
            recorder.note(replace(part.note, digest=digest))
    for part in examined:
        if not len(part.rows.starts):
            continue
        key, (start, end) = part.stored.key, part.rows.span
        add_rows(session, key, part.rows, recorder.batch_id)
        session.add(Event(created_at=now, kind=key.name, asset=key.asset, start=start, end=end))
    if not recorder.import_id and (since := max((part.repeats_batch for part in examined), default=0)):
        recorder.keep_unless_a_copy(digest, since)


@dataclass
class _Examiner:
    """Checks each series of one import, and compares it with what is stored. It writes no rows."""

    desk: Workspace
    session: Session
    now: datetime
    keys: list[SeriesKey]
    issue: Issue | None
    force: bool
    unattended: bool
    piecemeal: bool
    remarks: list[str] = field(default_factory=list)  # on the series in hand

    def examine(self, key: SeriesKey, series: TidySeries) -> _Examined:
        market, now = self.desk.market, self.now.timestamp()
        self.remarks = [] if len(series.starts) else ["It has no values."]
        series = self._plausible_part(series)
        if not len(series.starts):
            return _Examined(Stored(key, 0, 0, 0, " ".join(self.remarks)))
        arriving, issued = as_rows(series, now), stated_issues(market, series, self.issue)
        span = arriving.span
        comparison = compare(market, key, arriving, self._stored_rows(key, *span), issued, self.unattended)
        comparison, is_mean, replacing = keep_finer_rows(comparison)
        self.remarks += effects.coarseness_remarks(is_mean & (not self.unattended), replacing)
        rows = NO_ROWS
        if not comparison.repeated.all():
            self._remark_on_effects(comparison, span)
            rival = key._replace(name=_OTHER_KIND.get(key.name, ""))
            has_rival = rival.name and len(self._stored_rows(rival, *span).starts)
            rows = whole_issue(market, comparison) if has_rival else comparison.changed
        stored = Stored(key, *comparison.counts, " ".join(self.remarks))
        return _Examined(stored, rows, *import_note(comparison, is_mean, now, self.unattended))

    def _stored_rows(self, key: SeriesKey, start: int, end: int) -> Rows:
        return load_rows(self.session, find_series(self.session, key), start, end).between(start, end)

    def _plausible_part(self, series: TidySeries) -> TidySeries:
        """The series without the rows that are left out as implausible. Raises on a grave doubt."""
        market, now = self.desk.market, self.now.timestamp()
        from_the_future = partial(plausibility.from_the_future, now=now)
        for check in (from_the_future, plausibility.spread_over_decades, plausibility.beyond_the_limits):
            if not len(series.starts) or not (doubt := check(market, series)):
                continue
            if doubt.rows is not None and not self.force and (self.piecemeal or not doubt.grave):
                series = plausibility.drop_rows(series, doubt.rows)
                doubt = Doubt(f"{doubt.fact} They were left out.", doubt.advice)
            self.remarks.append(doubt.remark(series.name, self.force))
        return series

    def _remark_on_effects(self, comparison: Comparison, span: tuple[int, int]) -> None:
        config, key, now = self.desk.config, comparison.key, self.now.timestamp()
        self.remarks += effects.gate_remarks(config, comparison, now, self.unattended)
        self.remarks += effects.timing_remarks(config, comparison, now)
        self.remarks += effects.precedence_remarks(
            config, comparison, lambda rival: self._stored_rows(rival, *span), self.keys
        )
        self.remarks += effects.tree_remarks(self.session, config, comparison)
        self.remarks += effects.result_remarks(self.session, config, comparison)
        if not self.unattended:
            self.remarks += effects.ledger_remarks(self.session, config, key, *comparison.changed.span)
        self._check_size(comparison)

    def _check_size(self, comparison: Comparison) -> None:
        """Remarks on values of an unusual size. An unattended forecast also raises an incident."""
        # Whole days of the file, since a revision may touch the quiet hours alone.
        key, (_, days) = comparison.key, delivery_days(self.desk.market, comparison.rows.starts)
        judged = comparison.rows[np.isin(days, days[~comparison.repeated])]
        start, end = judged.span
        past = (
            self._stored_rows(reference, start - plausibility.HISTORY_SECONDS, start)
            for reference in plausibility.reference_series(key)
        )
        if not (
            doubt := plausibility.unusual_size(key.name, judged, past, capacity_mw(self.desk.config, key))
        ):
            return
        self.remarks.append(remark := doubt.remark(key.name, self.force))
        if self.unattended and key.asset and is_forecast(key.name) and end > self.now.timestamp():
            # Nobody reads the remark, and a bid will rest on it.
            what = f"The {key.name} of {owner_name(key)} for {self.desk.market.date_at(end - 1)}"
            message = f"{what} was stored. {remark} If it is wrong, see `desk imports` and `desk undo`."
            record_incident(self.session, f"doubt:{what}", message, self.now)


@dataclass(frozen=True)
class RejectedFile:
    """An inbox file that could not be imported."""

    name: str
    reason: str


@dataclass(frozen=True)
class Fetched:
    """The values that a poll stored, and what it has to tell."""

    source: str
    series: list[Stored]
    notes: list[str] = field(default_factory=list)
    rejected: list[RejectedFile] = field(default_factory=list)  # inbox files that were set aside
    waiting: list[str] = field(default_factory=list)  # inbox files that are still being written
