"""What later lists of trades would have stored, had a list that is taken back never come.

A change is stored as its difference from the trade before, so a batch with such a change is stored anew.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from sqlmodel import Session, col, select

from desk.jobs.importing.trades import (
    Identity,
    add_trades,
    by_identity,
    difference,
    held_legs,
    id_spans,
    trade_rows,
)
from desk.jobs.upkeep.restating import Aftermath
from desk.store.imports import Content, Statement, import_of, statements
from desk.store.tables import Batch, Trade


def restate_trades(aftermath: Aftermath, content: Content) -> None:
    session, market, own = aftermath.session, aftermath.market, aftermath.own
    days = market.grid(market.date_at(content.start), market.date_at(content.end), 60)
    query = select(Trade).where(Trade.asset == content.key.asset, Trade.start >= days.start)
    ever = by_identity(market, session.exec(query.where(Trade.start < days.end).order_by(col(Trade.id))))
    touched = {identity for identity, rows in ever.items() if any(row.batch_id in own for row in rows)}
    standing = trade_rows(session, content.key.asset, days.start, days.end)
    later = {batch.id for batch in aftermath.later}
    # By trade, the rows so far with the import and without it.
    with_it = by_identity(market, (row for row in standing if row.batch_id not in later))
    without = {one: [row for row in with_it[one] if row.batch_id not in own] for one in touched}
    by_batch = defaultdict(list)
    for row in standing:
        by_batch[row.batch_id].append(row)
    for batch in aftermath.later:
        changed = by_identity(market, by_batch[batch.id])
        said = statements(batch).get(content.key, Statement(content.key))
        spans = said.spans if said.start < days.end and said.end > days.start else ()
        repeated = {one for one in touched if _is_within(ever[one], spans)} if spans else set()
        rows: list[Trade] = []
        for one in sorted(repeated | (touched & changed.keys())):
            with_it[one] += changed.get(one, [])
            added = _as_changes(session, batch, without[one], with_it[one])
            aftermath.staying[import_of(batch)] += bool(added) and one not in changed
            without[one], rows = without[one] + added, rows + added
        if rows or touched & changed.keys():
            _replace(aftermath, batch, said, touched, rows)


def _is_within(rows: Sequence[Trade], spans: Sequence[Sequence[int]]) -> bool:
    return any(first <= row.id < after for row in rows for first, after, *_ in spans)


def _as_changes(session: Session, batch: Batch, before: list[Trade], stated: list[Trade]) -> list[Trade]:
    """The rows that make `before` add up to `stated`. A trade that is new was known when it was made."""
    arrival, first = batch.created_at.timestamp(), min(stated, key=lambda row: row.known_at)
    stamped_on_arrival = first.known_at == session.get_one(Batch, first.batch_id).created_at.timestamp()
    changes = difference(held_legs(before), held_legs(stated))
    made_at = min([arrival if stamped_on_arrival else first.known_at, *(leg.start for leg, _ in changes)])
    shared = stated[-1].model_dump(include={"asset", "reference", "revision"})
    return [
        Trade(**leg._asdict(), **shared, mw=mw, known_at=arrival if before else made_at)
        for leg, mw in changes
    ]


def _replace(
    aftermath: Aftermath, batch: Batch, said: Statement, touched: set[Identity], rows: list[Trade]
) -> None:
    """By a batch with `rows` for the trades that are touched, and its own for the others."""
    session = aftermath.session
    held = session.exec(select(Trade).where(Trade.batch_id == batch.id).order_by(col(Trade.id))).all()
    others = [one for key, one in by_identity(aftermath.market, held).items() if key not in touched]
    part = aftermath.new_part(batch)
    part.note(replace(said, spans=[*said.spans, *id_spans(held)]))  # a change may now be a mere repeat
    add_trades(session, [*chain(*others), *rows], part.batch_id)
    aftermath.replaced.append(batch.id)
