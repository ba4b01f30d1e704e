"""The mFRR bid documents that were written, and the operator's answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Text, cast
from sqlmodel import Session, col, select
from sqlmodel.sql.expression import SelectOfScalar

from adapters.exchanges.mfrr.bids import EnergyBid
from desk.store.tables import OperatorDocument

# An acknowledgement's reference is that of its bids, and an activation's is its order.
BIDS, ACKNOWLEDGEMENT, ACTIVATION = "bids", "acknowledgement", "activation"
# Notes on an activation: the import that stored it, by its number; and that it was taken back, by its id.
IMPORTED, UNDONE = "import", "undone"


@dataclass(frozen=True)
class BidDocument:
    created_at: datetime
    bids: list[EnergyBid]
    accepted: bool | None  # None without an answer


def _not_undone(kind: str) -> SelectOfScalar[OperatorDocument]:
    undone = select(OperatorDocument.reference).where(OperatorDocument.kind == UNDONE).correlate(None)
    query = select(OperatorDocument).where(cast(OperatorDocument.id, Text).not_in(undone))
    return query.where(OperatorDocument.kind == kind).order_by(col(OperatorDocument.id))


def documents_between(session: Session, kind: str, start: int, end: int) -> Sequence[OperatorDocument]:
    query = _not_undone(kind).where(OperatorDocument.start >= start, OperatorDocument.start < end)
    return session.exec(query).all()


def documents_about(session: Session, kind: str, reference: str) -> Sequence[OperatorDocument]:
    return session.exec(_not_undone(kind).where(OperatorDocument.reference == reference)).all()


def bid_documents(session: Session, start: int, end: int | None = None) -> list[BidDocument]:
    """The documents of the interval at `start`, or of all that begin before `end`. Oldest first."""
    end = start + 1 if end is None else end
    answers = documents_between(session, ACKNOWLEDGEMENT, start, end)
    accepted = {answer.reference: answer.content["accepted"] for answer in answers}
    return [
        BidDocument(
            document.created_at,
            [EnergyBid(**bid) for bid in document.content["bids"]],
            accepted.get(document.reference),
        )
        for document in documents_between(session, BIDS, start, end)
    ]


def answered_starts(session: Session, start: int, end: int) -> set[int]:
    """The starts of the intervals whose bids the operator has accepted or rejected."""
    return {answer.start for answer in documents_between(session, ACKNOWLEDGEMENT, start, end)}
