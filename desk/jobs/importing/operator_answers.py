"""The operator's answers to mFRR bids: a rejection becomes an incident, and an activation a trade."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sqlmodel import Session

from adapters.exchanges.mfrr.answers import Acknowledgement, ActivatedBid, Activation, read_answer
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
from desk.workspace import Workspace

_DAY_SECONDS = 86400
StoredCall = list[Any]  # asset, start, end and MW, as an activation's record has them


def import_answer(desk: Workspace, path: Path, name: str, notes: list[str]) -> list[Stored]:
    """Stores an acknowledgement or an activation. Reading a document twice adds nothing."""
    answer = read_answer(path)
    if isinstance(answer, Acknowledgement):
        notes += _acknowledge(desk, answer, name)
        return []
    return _activate(desk, answer, name)


def _acknowledge(desk: Workspace, answer: Acknowledgement, name: str) -> list[str]:
    """Records an acknowledgement, with an incident if it rejects. Returns notes for the user."""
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
    session: Session, desk: Workspace, kind: str, reference: str, start: int, content: dict[str, Any]
) -> int:
    """Stores a document unless it is there already, and returns its id."""
    found = next((row for row in documents_about(session, kind, reference) if row.content == content), None)
    if found is None:
        found = OperatorDocument(
            created_at=desk.now(), kind=kind, reference=reference, start=start, content=content
        )
        session.add(found)
        session.flush()
    return found.id


def _activate(desk: Workspace, order: Activation, name: str) -> list[Stored]:
    """Records an order, and stores anew each quarter-hour that it or its earlier revisions touch."""
    with desk.store.writing() as session:
        calls = [[_asset_of(session, desk, call), call.start, call.end, call.mw] for call in order.calls]
        earlier = documents_about(session, ACTIVATION, order.order_id)
        touched = [*calls, *(call for document in earlier for call in document.content["calls"])]
        if not touched:
            return []
        first = min(call[1] for call in touched)
        content = {"revision": order.revision, "calls": calls, "bids": [call.bid_id for call in order.calls]}
        document = _record(session, desk, ACTIVATION, order.order_id, first, content)
        documents = _activations_near(session, touched)
    stored = _store_means(desk, documents, _quarters(touched), name)
    if number := import_id_of(stored):
        with desk.store.writing() as session:
            _record(session, desk, IMPORTED, str(number), first, {"document": document})
    return stored


def take_back_activation(desk: Workspace, number: int) -> None:
    """If import `number` was an activation, takes it out of the sums that later activations have stored."""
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


def _activations_near(session: Session, calls: Sequence[StoredCall]) -> Sequence[OperatorDocument]:
    """The recorded activations that can overlap these calls."""
    first, last = min(call[1] for call in calls), max(call[2] for call in calls)
    return documents_between(session, ACTIVATION, first - _DAY_SECONDS, last + QUARTER_SECONDS)


def _quarters(calls: Iterable[StoredCall]) -> set[tuple[str, int]]:
    """The (asset, start) of each quarter-hour that the calls touch."""
    return {
        (asset, quarter)
        for asset, start, end, _ in calls
        for quarter in range(start - start % QUARTER_SECONDS, end, QUARTER_SECONDS)
    }


def _store_means(
    desk: Workspace, documents: Sequence[OperatorDocument], quarters: set[tuple[str, int]], origin: str
) -> list[Stored]:
    """Stores each quarter-hour's mean activation, as one import. It is forced: a call lies in the future."""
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


def _calls_in_force(documents: Sequence[OperatorDocument]) -> Iterator[StoredCall]:
    """The calls of all orders. A revision replaces those of the bids that it names, and keeps the others."""
    orders: dict[str, dict[str | None, list[StoredCall]]] = {}
    for document in sorted(documents, key=lambda document: document.content["revision"]):
        calls, earlier = document.content["calls"], orders.get(document.reference, {})
        by_bid: dict[str | None, list[StoredCall]] = {}
        for bid, call in zip(document.content.get("bids", [None] * len(calls)), calls, strict=True):
            by_bid.setdefault(bid, []).append(call)
        # Release 1.1.0 recorded no bids, so such a record stands for its whole order.
        is_whole = None in by_bid or None in earlier or not calls
        orders[document.reference] = by_bid if is_whole else earlier | by_bid
    return (call for order in orders.values() for calls in order.values() for call in calls)


def _mean_mw(documents: Sequence[OperatorDocument], asset: str, starts: np.ndarray) -> np.ndarray:
    """The asset's mean activation in each quarter-hour. A direct one counts for the part that it covers."""
    mw = np.zeros(len(starts))
    for owner, start, end, called_mw in _calls_in_force(documents):
        seconds = np.maximum(np.minimum(starts + QUARTER_SECONDS, end) - np.maximum(starts, start), 0)
        if owner == asset:
            mw += called_mw * seconds / QUARTER_SECONDS
    return mw.round(9) + 0.0


def _asset_of(session: Session, desk: Workspace, call: ActivatedBid) -> str:
    """The asset that is called. The bid's id comes first, since Danish assets may share a resource."""
    for document in bid_documents(session, call.start - 3600, call.end):
        for bid in document.bids:
            if bid.id == call.bid_id and bid.asset in desk.config.assets:
                return bid.asset
    settings = check_export(desk.config).mfrr
    resources = settings.resources if settings else {}
    owners = [
        asset for asset in desk.config.assets if asset in resources and resources[asset].id == call.resource
    ]
    if len(owners) > 1:
        raise DeskError(
            f"It activates the bid '{call.bid_id[:60]}', which this desk did not write, and "
            f"{' and '.join(owners)} share its resource. Import the MW as the right asset's activation."
        )
    if owners:
        return owners[0]
    if call.resource in desk.config.assets:
        return call.resource
    raise DeskError(
        f"It activates the resource '{call.resource[:60]}', which no asset has. "
        "Name it under [export.mfrr.resources], and drop the file again."
    )
