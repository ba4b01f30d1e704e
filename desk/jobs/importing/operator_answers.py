"""The operator's answers to mFRR bids: a rejection becomes an incident, and an activation a trade."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sqlmodel import Session

from adapters.exchanges.mfrr.answers import Acknowledgement, Activation, Call, read_answer
from adapters.exchanges.mfrr.bids import QUARTER_SECONDS
from adapters.series import TidySeries
from desk.errors import DeskError
from desk.jobs.exporting.settings import check_export
from desk.jobs.importing.storing import Stored, import_id_of, store_series
from desk.store.orders.operator_documents import (
    ACKNOWLEDGEMENT,
    ACTIVATION,
    BIDS,
    IMPORTED,
    UNDONE,
    bid_documents,
    documents_about,
    documents_between,
)
from desk.store.tables import OperatorDocument
from desk.store.tasks import record_incident
from desk.workspace import Desk

_DAY_SECONDS = 86400


def import_answer(desk: Desk, path: Path, name: str, notes: list[str]) -> list[Stored]:
    """Reading a document twice adds nothing."""
    answer = read_answer(path)
    if isinstance(answer, Acknowledgement):
        notes += _acknowledge(desk, answer, name)
        return []
    return _activate(desk, answer, name)


def _acknowledge(desk: Desk, answer: Acknowledgement, name: str) -> list[str]:
    with desk.store.writing() as session:
        bids = documents_about(session, BIDS, answer.document_id)
        start, content = bids[0].start if bids else 0, {"id": answer.id, "accepted": answer.accepted}
        _record(session, desk, ACKNOWLEDGEMENT, answer.document_id, start, content)
        if answer.accepted:
            return [] if bids else [f"{name} accepts a document that this desk did not write."]
        which = f"for {desk.market.local(start):%Y-%m-%d %H:%M}" if bids else f"in {answer.document_id[:60]}"
        message = (
            f"The operator rejected all mFRR bids {which}: {'; '.join(answer.reasons[:4])}. "
            "Mend the cause, and run `desk export --regulation` before the gate."
        )
        record_incident(session, f"mfrr rejected:{answer.document_id}", message, desk.now(), start)
    return [message]


def _record(
    session: Session, desk: Desk, kind: str, reference: str, start: int, content: dict[str, Any]
) -> int:
    found = next((one for one in documents_about(session, kind, reference) if one.content == content), None)
    if found is None:
        found = OperatorDocument(
            created_at=desk.now(), kind=kind, reference=reference, start=start, content=content
        )
        session.add(found)
        session.flush()
    return found.id


def _activate(desk: Desk, order: Activation, name: str) -> list[Stored]:
    with desk.store.writing() as session:
        calls = [[_asset_of(session, desk, call), call.start, call.end, call.mw] for call in order.calls]
        earlier = documents_about(session, ACTIVATION, order.order_id)
        touched = [*calls, *(call for one in earlier for call in one.content["calls"])]
        if not touched:
            return []
        first, content = min(call[1] for call in touched), {"revision": order.revision, "calls": calls}
        document = _record(session, desk, ACTIVATION, order.order_id, first, content)
        documents = _activations_near(session, touched)
    stored = _store_means(desk, documents, _quarters(touched), name)
    if number := import_id_of(stored):
        with desk.store.writing() as session:
            _record(session, desk, IMPORTED, str(number), first, {"document": document})
    return stored


def take_back_activation(desk: Desk, number: int) -> None:
    """If the import was one, it counts no more: nor in the sums that later activations have stored."""
    with desk.store.writing() as session:
        calls = []
        for link in documents_about(session, IMPORTED, str(number)):
            undone = session.get_one(OperatorDocument, link.content["document"])
            _record(session, desk, UNDONE, str(undone.id), undone.start, {})
            calls += undone.content["calls"]
        if not calls:
            return
        documents = _activations_near(session, calls)
    shared = _quarters(calls) & _quarters(_calls_in_force(documents))
    _store_means(desk, documents, shared, f"activations left by undo {number}")


def _activations_near(session: Session, calls: Sequence[list[Any]]) -> Sequence[OperatorDocument]:
    first, last = min(call[1] for call in calls), max(call[2] for call in calls)
    return documents_between(session, ACTIVATION, first - _DAY_SECONDS, last + QUARTER_SECONDS)


def _quarters(calls: Iterable[list[Any]]) -> set[tuple[str, int]]:
    return {
        (asset, quarter)
        for asset, start, end, _ in calls
        for quarter in range(start - start % QUARTER_SECONDS, end, QUARTER_SECONDS)
    }


def _store_means(
    desk: Desk, documents: Sequence[OperatorDocument], quarters: set[tuple[str, int]], origin: str
) -> list[Stored]:
    """As one import. It is forced, since a call precedes its time."""
    stored: list[Stored] = []
    for asset in sorted({asset for asset, _ in quarters} & desk.config.assets.keys()):
        starts = np.array(sorted(start for owner, start in quarters if owner == asset))
        series = TidySeries(
            "activation", starts, np.full(len(starts), 15), _mean_mw(documents, asset, starts)
        )
        stored += store_series(
            desk, [series], origin=origin, asset=asset, force=True, part_of=import_id_of(stored)
        )
    return stored


def _calls_in_force(documents: Sequence[OperatorDocument]) -> Iterator[list[Any]]:
    newest = {one.reference: one for one in sorted(documents, key=lambda one: one.content["revision"])}
    return (call for one in newest.values() for call in one.content["calls"])


def _mean_mw(documents: Sequence[OperatorDocument], asset: str, starts: np.ndarray) -> np.ndarray:
    """A direct activation begins within a quarter-hour, and counts for the part that it covers."""
    mw = np.zeros(len(starts))
    for owner, start, end, called_mw in _calls_in_force(documents):
        seconds = np.maximum(np.minimum(starts + QUARTER_SECONDS, end) - np.maximum(starts, start), 0)
        mw += (owner == asset) * called_mw * seconds / QUARTER_SECONDS
    return mw.round(9) + 0.0


def _asset_of(session: Session, desk: Desk, call: Call) -> str:
    settings = check_export(desk.config).mfrr
    for asset, resource in settings.resources.items() if settings else ():
        if asset in desk.config.assets and resource.id == call.resource:
            return asset
    for document in bid_documents(session, call.start - 3600, call.end):
        for bid in document.bids:
            if bid.id == call.bid_id and bid.asset in desk.config.assets:
                return bid.asset
    if call.resource in desk.config.assets:
        return call.resource
    raise DeskError(
        f"It activates the resource '{call.resource[:60]}', which no asset has. "
        "Name it under [export.mfrr.resources], and drop the file again."
    )
