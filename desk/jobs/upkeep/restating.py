"""What later imports would have stored of a series, had an import that is taken back never happened.

A later import did not store the values that it merely repeated, and its corrections were stamped as
revisions. So it is compared again, with what is left, and the rows that it lacks are added to it.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from sqlmodel import Session

from adapters.series import TidySeries
from desk.config.market import Market
from desk.jobs.importing.revisions import Mask, as_rows, beside_the_newest, compare, held_by, keeping_finer
from desk.store.imports import Content, Recorder, Statement, import_of, statements
from desk.store.knowledge import NO_ROWS, Rows, joined
from desk.store.series import add_rows, find_series, load_rows
from desk.store.tables import Batch

_SAME_MOMENT_SECONDS = 1e-3


@dataclass
class Aftermath:
    """An import that is about to be taken back, and those that came after it."""

    session: Session
    market: Market
    number: int
    batches: Sequence[Batch]  # that stand, from that import on
    staying: Counter[int] = field(default_factory=Counter)  # its values, by a later import that has them too
    replaced: list[int] = field(default_factory=list)  # batches of later imports, which are stored anew

    @property
    def own(self) -> list[int]:
        return [batch.id for batch in self.batches if import_of(batch) == self.number]

    @property
    def later(self) -> list[Batch]:
        later = (batch for batch in self.batches if import_of(batch) > self.number)
        return sorted(later, key=lambda batch: (import_of(batch), batch.id))

    def new_part(self, batch: Batch) -> Recorder:
        """A batch that counts as part of the same import."""
        shared = batch.model_dump(include={"created_at", "origin", "currency"})
        return Recorder(self.session, Batch(**shared, part_of=import_of(batch)))


def restate_series(aftermath: Aftermath, content: Content) -> None:
    session, (key, _, start, end) = aftermath.session, content
    if (series := find_series(session, key)) is None:
        return
    reach = 60 * series.longest_minutes  # a later row may be longer than the import's own
    held = load_rows(session, series, start - reach, end + reach)
    imports = {batch.id: import_of(batch) for batch in aftermath.batches}
    stored, restated = set(held.batches.tolist()), NO_ROWS
    for batch in aftermath.later:
        said, number = statements(batch).get(key), import_of(batch)
        if batch.id not in stored and not (said and said.start < end and said.end > start):
            continue
        near = held.between(*((said.start, said.end) if said and said.end else (start, end)))
        numbers = _imports_of(near, imports)
        rows = _overtaken(near[near.batches == batch.id], restated)
        if said or not batch.part_of:  # the others were made by an earlier undo
            earlier = joined(near[(numbers < number) & (numbers != aftermath.number)], restated)
            again = _stored_again(
                aftermath.market, batch, said or Statement(key), near[numbers <= number], earlier
            )
            again = again.between(start, end)
            again = again[~_among(again, joined(near[numbers == number], rows))]
            aftermath.staying[number] += int(np.isin(again.batches, aftermath.own).sum())
            rows = joined(rows, again)
        if len(rows.starts):
            part = aftermath.new_part(batch).batch_id
            add_rows(session, key, rows, part)
            restated = joined(restated, replace(rows, batches=np.full(len(rows.starts), part)))


def _imports_of(rows: Rows, imports: dict[int, int]) -> np.ndarray:
    batches, index = np.unique(rows.batches, return_inverse=True)
    return np.array([imports.get(batch, 0) for batch in batches.tolist()], dtype=int)[index]


def _among(rows: Rows, others: Rows) -> Mask:
    return np.asarray(held_by(others, rows.starts, rows.known_at)[1] == rows.known_at)


def _overtaken(rows: Rows, restated: Rows) -> Rows:
    """A new batch wins a tie in time, which must not turn the order of two imports round."""
    tied = np.zeros(len(rows.starts), bool)
    for moment in np.intersect1d(rows.known_at, restated.known_at):
        chosen = rows.known_at == moment
        tied[chosen] = beside_the_newest(restated[restated.known_at == moment], rows[chosen])[1]
    return rows[tied]


def _stored_again(market: Market, batch: Batch, said: Statement, held: Rows, earlier: Rows) -> Rows:
    """What the batch would have stored after `earlier`. `held` is what there was once it had come."""
    rows = _as_said(batch, said, held)
    if not len(rows.starts):
        return NO_ROWS
    arrived = replace(rows, known_at=np.full(len(rows.starts), _arrival(batch, held)))
    issued = rows.known_at if said.has_issue_time else None
    return keeping_finer(compare(market, said.key, arrived, earlier, issued, said.unattended))[0].changed


def _arrival(batch: Batch, held: Rows) -> float:
    """Exactly as its rows have it."""
    time = batch.created_at.timestamp()
    return float(next(iter(held.known_at[np.abs(held.known_at - time) < _SAME_MOMENT_SECONDS]), time))


def _as_said(batch: Batch, said: Statement, held: Rows) -> Rows:
    """The rows of an import that depend on what was stored before it, stamped with their issue times."""
    arrival = _arrival(batch, held)
    in_force = _wholly_in_force(held)
    issued = np.where((in_force.batches == batch.id) & (in_force.known_at == arrival), arrival, np.nan)
    for start, end, *issue in said.spans:
        issued[slice(*np.searchsorted(in_force.starts, (start, end)))] = next(iter(issue), None) or arrival
    rows = replace(in_force, known_at=issued)[~np.isnan(issued)]
    for start, end, time in said.reissued:
        by_then = held.between(start, end)
        by_then = _wholly_in_force(by_then[by_then.known_at <= time])
        rows = joined(rows, replace(by_then, known_at=np.full(len(by_then.starts), time)))
    if said.means:
        starts, minutes, values = map(np.array, zip(*said.means, strict=True))
        rows = joined(rows, as_rows(TidySeries(said.key.name, starts, minutes, values), arrival))
    return rows


def _wholly_in_force(rows: Rows) -> Rows:
    if not len(rows.starts):
        return rows
    under, _, is_that = beside_the_newest(rows, rows)
    return rows[np.unique(under[is_that])]
