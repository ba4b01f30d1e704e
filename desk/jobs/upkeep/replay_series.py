"""Replaying later imports of a series, as if an import that is being undone had never happened.

A later import did not store the values that it merely repeated, and its corrections were stamped as
revisions. So it is compared again with what is left, and the rows that it lacks are added to it.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from sqlmodel import Session

from adapters.series import TidySeries
from desk.config.market import Market
from desk.jobs.importing.revisions import Mask, as_rows, compare, keep_finer_rows, match_in_force, stored_by
from desk.store.imports import Content, ImportNote, Recorder, import_notes, import_of
from desk.store.knowledge import NO_ROWS, Rows, joined
from desk.store.series import add_rows, find_series, load_rows
from desk.store.tables import Batch

_SAME_MOMENT_SECONDS = 1e-3


@dataclass
class UndoContext:
    """The import `number`, which is about to be undone, and the imports after it."""

    session: Session
    market: Market
    number: int
    batches: Sequence[Batch]  # those in effect, from that import on
    staying: Counter[int] = field(default_factory=Counter)  # how many values each later import repeats
    replaced: list[int] = field(default_factory=list)  # batches of later imports, which are stored anew

    @property
    def own(self) -> list[int]:
        """The batch ids of the import that is undone."""
        return [batch.id for batch in self.batches if import_of(batch) == self.number]

    @property
    def later(self) -> list[Batch]:
        """The batches of later imports, in the order of those imports."""
        later = (batch for batch in self.batches if import_of(batch) > self.number)
        return sorted(later, key=lambda batch: (import_of(batch), batch.id))

    def new_part(self, batch: Batch) -> Recorder:
        """A new batch that belongs to the same import as `batch`."""
        shared = batch.model_dump(include={"created_at", "origin", "currency"})
        return Recorder(self.session, Batch(**shared, part_of=import_of(batch)))


def replay_series(context: UndoContext, content: Content) -> None:
    """Adds to each later import the rows of this series that it would have stored."""
    session, (key, _, start, end) = context.session, content
    if (series := find_series(session, key)) is None:
        return
    reach = 60 * series.longest_minutes  # a later row may be longer than the import's own
    stored_rows = load_rows(session, series, start - reach, end + reach)
    imports = {batch.id: import_of(batch) for batch in context.batches}
    batch_ids, replayed = set(stored_rows.batches.tolist()), NO_ROWS
    for batch in context.later:
        note, number = import_notes(batch).get(key), import_of(batch)
        if batch.id not in batch_ids and not (note and note.start < end and note.end > start):
            continue
        near = stored_rows.between(*((note.start, note.end) if note and note.end else (start, end)))
        numbers = _import_ids(near, imports)
        rows = _rows_to_keep_newest(near[near.batches == batch.id], replayed)
        if note or not batch.part_of:  # the others were made by an earlier undo
            earlier = joined(near[(numbers < number) & (numbers != context.number)], replayed)
            missing = _replay_batch(
                context.market, batch, note or ImportNote(key), near[numbers <= number], earlier
            )
            missing = missing.between(start, end)
            missing = missing[~_is_among(missing, joined(near[numbers == number], rows))]
            context.staying[number] += int(np.isin(missing.batches, context.own).sum())
            rows = joined(rows, missing)
        if len(rows.starts):
            part = context.new_part(batch).batch_id
            add_rows(session, key, rows, part)
            replayed = joined(replayed, replace(rows, batches=np.full(len(rows.starts), part)))


def _import_ids(rows: Rows, imports: dict[int, int]) -> np.ndarray:
    """Each row's import id; 0 for imports before the one that is undone."""
    batches, index = np.unique(rows.batches, return_inverse=True)
    return np.array([imports.get(batch, 0) for batch in batches.tolist()], dtype=int)[index]


def _is_among(rows: Rows, others: Rows) -> Mask:
    """Whether `others` has a row for each row's start, known at the same time."""
    return np.asarray(stored_by(others, rows.starts, rows.known_at)[1] == rows.known_at)


def _rows_to_keep_newest(rows: Rows, replayed: Rows) -> Rows:
    """The rows that tie in time with replayed ones, and must be stored again to stay the newer."""
    tied = np.zeros(len(rows.starts), bool)
    for moment in np.intersect1d(rows.known_at, replayed.known_at):
        chosen = rows.known_at == moment
        tied[chosen] = match_in_force(replayed[replayed.known_at == moment], rows[chosen])[1]
    return rows[tied]


def _replay_batch(market: Market, batch: Batch, note: ImportNote, stored_rows: Rows, earlier: Rows) -> Rows:
    """The rows that the batch would have stored after `earlier`. `stored_rows` are as it left them."""
    rows = _imported_rows(batch, note, stored_rows)
    if not len(rows.starts):
        return NO_ROWS
    arrived = replace(rows, known_at=np.full(len(rows.starts), _arrival_time(batch, stored_rows)))
    issued = rows.known_at if note.has_issue_time else None
    return keep_finer_rows(compare(market, note.key, arrived, earlier, issued, note.unattended))[0].changed


def _arrival_time(batch: Batch, stored_rows: Rows) -> float:
    """When the batch arrived, in the exact seconds that its rows carry."""
    time = batch.created_at.timestamp()
    return float(
        next(iter(stored_rows.known_at[np.abs(stored_rows.known_at - time) < _SAME_MOMENT_SECONDS]), time)
    )


def _imported_rows(batch: Batch, note: ImportNote, stored_rows: Rows) -> Rows:
    """The batch's rows that depend on what was stored before it, stamped with their issue times."""
    arrival = _arrival_time(batch, stored_rows)
    in_force = _rows_wholly_in_force(stored_rows)
    issued = np.where((in_force.batches == batch.id) & (in_force.known_at == arrival), arrival, np.nan)
    for start, end, *issue in note.spans:
        issued[slice(*np.searchsorted(in_force.starts, (start, end)))] = next(iter(issue), None) or arrival
    rows = replace(in_force, known_at=issued)[~np.isnan(issued)]
    for start, end, time in note.reissued:
        by_then = stored_rows.between(start, end)
        by_then = _rows_wholly_in_force(by_then[by_then.known_at <= time])
        rows = joined(rows, replace(by_then, known_at=np.full(len(by_then.starts), time)))
    if note.means:
        starts, minutes, values = map(np.array, zip(*note.means, strict=True))
        rows = joined(rows, as_rows(TidySeries(note.key.name, starts, minutes, values), arrival))
    return rows


def _rows_wholly_in_force(rows: Rows) -> Rows:
    if not len(rows.starts):
        return rows
    under, _, is_that = match_in_force(rows, rows)
    return rows[np.unique(under[is_that])]
