"""Regulation offers as mFRR bid documents. Each one is recorded, so that the next can change or cancel it."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from adapters.atomic import write_atomically
from adapters.exchanges.mfrr.bids import (
    QUARTER_SECONDS,
    EnergyBid,
    MfrrSettings,
    bid_document,
    operator_of,
    stable_id,
    whole_mw_steps,
)
from desk.errors import DeskError
from desk.intervals import utc
from desk.jobs.exporting.outbox import OrderFile, outbox_path, set_aside, write_if_changed
from desk.jobs.exporting.settings import WHERE, ExportSettings, mfrr_settings
from desk.store.orders.operator_documents import BIDS, BidDocument, bid_documents
from desk.store.tables import OperatorDocument, Regulation
from desk.workspace import Desk
from strategies.assets.thermal import ThermalUnit


def export_mfrr(
    desk: Desk, export: ExportSettings, offers: Sequence[Regulation]
) -> tuple[list[OrderFile], list[str]]:
    """For one interval's offers, all live or all paper. Returns the document, if any, and warnings."""
    settings, start, paper = mfrr_settings(desk.config, export), offers[0].start, offers[0].paper
    bids = [bid for offer in offers for bid in _bids(desk, settings, offer)]
    outbox, stem = desk.folder / export.folder, f"mfrr-{utc(start):%Y%m%dT%H%MZ}"
    path: Path | None = None
    warnings: list[str] = []
    changed = False
    if not paper:
        path, changed, warnings = _next_document(desk, settings, start, bids, outbox / stem)
    elif bids:
        created = max(offer.created_at for offer in offers).timestamp()
        path = outbox_path(outbox, stem, ".xml", paper)
        changed = write_if_changed(
            path, bid_document(stable_id("paper", bids), created, bids, settings, paper)
        )
    versions = {offer.asset: offer.version for offer in offers}
    return [OrderFile(path, "mfrr", None, versions, paper, changed)] if path else [], warnings


def _bids(desk: Desk, settings: MfrrSettings, offer: Regulation) -> Iterator[EnergyBid]:
    if not (offer.up or offer.down):
        return
    if (resource := settings.resources.get(offer.asset)) is None:
        raise DeskError(
            f'{WHERE}: add mfrr.resources.{offer.asset} = {{ id = "..." }}, as the operator names it.'
        )
    # A thermal unit cannot run at part of a step that starts it.
    is_thermal = bool(desk.config.assets[offer.asset].plant.of_type(ThermalUnit))
    divisible = not is_thermal if resource.divisible is None else resource.divisible
    limit = desk.market.day(desk.market.date_at(offer.start)).rules.for_regulation.price_cap
    for start in range(offer.start, offer.start + 60 * offer.minutes, QUARTER_SECONDS):
        for direction, steps in (("up", offer.up), ("down", offer.down)):
            whole = whole_mw_steps(steps, direction, operator_of(settings.zone).min_mw, limit)
            for number, (price, mw) in enumerate(whole):
                name = stable_id(settings.sender, resource.id, start, direction, number)
                yield EnergyBid(
                    name,
                    offer.asset,
                    resource.id,
                    resource.production_type,
                    divisible,
                    start,
                    direction,
                    mw,
                    price,
                )


def _next_document(
    desk: Desk, settings: MfrrSettings, start: int, bids: list[EnergyBid], stem: Path
) -> tuple[Path | None, bool, list[str]]:
    now, terms = desk.now(), desk.market.day(desk.market.date_at(start)).terms
    is_open = now.timestamp() < start - 60 * terms.balancing_gate_minutes
    with desk.store.writing() as session:
        documents = bid_documents(session, start)
        last = stem.with_name(f"{stem.name}-{len(documents)}.xml")
        # The operator drops an old document without a word, so one that is still here is made anew.
        is_expired = (
            bool(documents) and is_open and last.exists() and _has_expired(desk, settings, documents[-1])
        )
        held = _held_bids(documents)
        if not is_expired and set(bids) == set(held.values()):
            return last if last.exists() else None, False, []
        if not is_open:
            at = f"{desk.market.local(start):%Y-%m-%d %H:%M}"
            return None, False, [f"The gate for {at} has closed, so its mFRR bids were not written."]
        gone = held | ({bid.id: bid for bid in documents[-1].bids} if is_expired else {})
        cancelled = {name: bid._replace(mw=0) for name, bid in gone.items()}
        content = list((cancelled | {bid.id: bid for bid in bids}).values())
        name = stable_id(len(documents), content, now)
        path = stem.with_name(f"{stem.name}-{len(documents) + 1}.xml")
        record = {"bids": [bid._asdict() for bid in content]}
        session.add(OperatorDocument(created_at=now, kind=BIDS, reference=name, start=start, content=record))
        session.flush()
        # Before the commit: after a kill, bids that go twice do no harm, and bids that never go do.
        write_atomically(path, bid_document(name, now.timestamp(), content, settings))
    if is_expired:
        set_aside(last)
    return path, True, []


def _has_expired(desk: Desk, settings: MfrrSettings, document: BidDocument) -> bool:
    age = (desk.now() - document.created_at).total_seconds()
    return document.accepted is None and age > operator_of(settings.zone).patience_seconds


def _held_bids(documents: Sequence[BidDocument]) -> dict[str, EnergyBid]:
    """What the operator holds, as far as is known. A rejection covers its whole document."""
    latest = {bid.id: bid for one in documents if one.accepted is not False for bid in one.bids}
    return {name: bid for name, bid in latest.items() if bid.mw}
