"""Replaying later lists of trades, as if a list that is being undone had never been imported.

A changed trade is stored as its difference from the version before, so a batch with such a change is stored
anew.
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
    id_spans,
    net_legs,
    trade_rows,
)
from desk.jobs.upkeep.replay_series import UndoContext
from desk.store.imports import Content, ImportNote, import_notes, import_of
from desk.store.tables import Batch, Trade


def replay_trades(context: UndoContext, content: Content) -> None:
    """Stores anew each later batch that changed or repeated a trade of the import that is undone."""
    session, market, own = context.session, context.market, context.own
    days = market.grid(market.date_at(content.start), market.date_at(content.end), 60)
    query = select(Trade).where(Trade.asset == content.key.asset, Trade.start >= days.start)
    all_rows = by_identity(market, session.exec(query.where(Trade.start < days.end).order_by(col(Trade.id))))
    touched = {identity for identity, rows in all_rows.items() if any(row.batch_id in own for row in rows)}
    in_effect = trade_rows(session, content.key.asset, days.start, days.end)
    later = {batch.id for batch in context.later}
    # By trade, the rows so far with the import and without it.
    with_import = by_identity(market, (row for row in in_effect if row.batch_id not in later))
    without_import = {
        identity: [row for row in with_import[identity] if row.batch_id not in own] for identity in touched
    }
    by_batch = defaultdict(list)
    for row in in_effect:
        by_batch[row.batch_id].append(row)
    for batch in context.later:
        changed = by_identity(market, by_batch[batch.id])
        note = import_notes(batch).get(content.key, ImportNote(content.key))
        spans = note.spans if note.start < days.end and note.end > days.start else ()
        repeated = (
            {identity for identity in touched if _is_within(all_rows[identity], spans)} if spans else set()
        )
        rows: list[Trade] = []
        for identity in sorted(repeated | (touched & changed.keys())):
            with_import[identity] += changed.get(identity, [])
            added = _difference_rows(session, batch, without_import[identity], with_import[identity])
            context.staying[import_of(batch)] += bool(added) and identity not in changed
            without_import[identity], rows = without_import[identity] + added, rows + added
        if rows or touched & changed.keys():
            _replace_batch(context, batch, note, touched, rows)


def _is_within(rows: Sequence[Trade], spans: Sequence[Sequence[int]]) -> bool:
    """Whether any row's id lies in one of the spans."""
    return any(first <= row.id < after for row in rows for first, after, *_ in spans)


def _difference_rows(session: Session, batch: Batch, before: list[Trade], stated: list[Trade]) -> list[Trade]:
    """The rows that make `before` add up to `stated`. A trade that is new was known when it was made."""
    arrival, first = batch.created_at.timestamp(), min(stated, key=lambda row: row.known_at)
    stamped_on_arrival = first.known_at == session.get_one(Batch, first.batch_id).created_at.timestamp()
    changes = difference(net_legs(before), net_legs(stated))
    made_at = min([arrival if stamped_on_arrival else first.known_at, *(leg.start for leg, _ in changes)])
    shared = stated[-1].model_dump(include={"asset", "reference", "revision"})
    return [
        Trade(**leg._asdict(), **shared, mw=mw, known_at=arrival if before else made_at)
        for leg, mw in changes
    ]


def _replace_batch(
    context: UndoContext, batch: Batch, note: ImportNote, touched: set[Identity], rows: list[Trade]
) -> None:
    """Replaces a batch by one with `rows` for the touched trades, and its own rows for the rest."""
    session = context.session
    stored = session.exec(select(Trade).where(Trade.batch_id == batch.id).order_by(col(Trade.id))).all()
    untouched = [legs for key, legs in by_identity(context.market, stored).items() if key not in touched]
    part = context.new_part(batch)
    part.note(replace(note, spans=[*note.spans, *id_spans(stored)]))  # a change may now be a mere repeat
    add_trades(session, [*chain(*untouched), *rows], part.batch_id)
    context.replaced.append(batch.id)
